//! A Y4M file that plays as a camera: at its own pace, and over and over.

use std::fs::File;
use std::io::BufReader;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail};
use y4m::{Colorspace, Decoder, Limits};

use super::source::Pictures;
use crate::face::Picture;

/// A picture of 4096 by 4096 fits.
const LIMITS: Limits = Limits { bytes: 1 << 26 };

pub struct VideoFile {
    path: PathBuf,
    decoder: Decoder<BufReader<File>>,
    interval: Duration,
    due: Instant,
    picture: Picture,
}

fn open_decoder(path: &Path) -> Result<Decoder<BufReader<File>>> {
    let file = File::open(path).with_context(|| format!("cannot open {}", path.display()))?;
    Decoder::new_with_limits(BufReader::new(file), LIMITS).map_err(|error| {
        anyhow!("{} is not a camera, nor a Y4M file of at most 4096 by 4096 ({error})", path.display())
    })
}

impl VideoFile {
    pub fn open(path: &Path) -> Result<Self> {
        let decoder = open_decoder(path)?;
        let chroma_shift = match decoder.get_colorspace() {
            Colorspace::Cmono => None,
            Colorspace::C420 | Colorspace::C420jpeg | Colorspace::C420paldv | Colorspace::C420mpeg2 => Some([1, 1]),
            Colorspace::C422 => Some([1, 0]),
            Colorspace::C444 => Some([0, 0]),
            other => bail!("{} has the format {other:?}; convert it to 8 bits (yuv420p)", path.display()),
        };
        let rate = decoder.get_framerate();
        let rate_hz =
            if rate.num > 0 && rate.den > 0 { (rate.num as f64 / rate.den as f64).clamp(1.0, 240.0) } else { 30.0 };
        let picture = Picture::planar(decoder.get_width(), decoder.get_height(), chroma_shift, Vec::new());
        Ok(Self {
            path: path.into(),
            decoder,
            interval: Duration::from_secs_f64(1.0 / rate_hz),
            due: Instant::now(),
            picture,
        })
    }

    fn read_picture(&mut self) -> Result<(), y4m::Error> {
        let frame = self.decoder.read_frame()?;
        self.picture.bytes.clear();
        for plane in [frame.get_y_plane(), frame.get_u_plane(), frame.get_v_plane()] {
            self.picture.bytes.extend_from_slice(plane);
        }
        Ok(())
    }
}

impl Pictures for VideoFile {
    fn name(&self) -> String {
        format!("video {}", self.path.display())
    }

    fn next(&mut self) -> Result<&Picture> {
        std::thread::sleep(self.due.saturating_duration_since(Instant::now()));
        self.due = (self.due + self.interval).max(Instant::now());
        let mut outcome = self.read_picture();
        if matches!(outcome, Err(y4m::Error::EOF)) {
            self.decoder = open_decoder(&self.path)?;
            outcome = self.read_picture();
        }
        outcome.map_err(|error| anyhow!("{} holds no whole picture here ({error})", self.path.display()))?;
        Ok(&self.picture)
    }
}
