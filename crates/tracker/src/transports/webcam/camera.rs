//! A camera, through Video4Linux.

use std::fmt;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use moq_v4l::buffer::Type;
use moq_v4l::capability::Flags;
use moq_v4l::io::mmap::Stream;
use moq_v4l::io::traits::CaptureStream;
use moq_v4l::video::Capture;
use moq_v4l::video::capture::Parameters;
use moq_v4l::{Device, Format, FourCC};

use super::source::Pictures;
use crate::face::Picture;
use crate::transports::device_file;

const RATE_HZ: u32 = 30;
const BUFFER_COUNT: u32 = 4;
/// Some cameras take seconds to wake.
const PICTURE_TIMEOUT: Duration = Duration::from_secs(4);

pub struct Camera {
    stream: Stream<'static>,
    name: String,
    path: PathBuf,
    picture: Picture,
}

#[derive(Debug)]
struct Busy(String);

impl fmt::Display for Busy {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "the camera {} is busy; close the program that uses it", self.0)
    }
}

/// With their names. They are known from sysfs, so that none is opened.
pub fn list() -> Vec<(PathBuf, String)> {
    let mut cameras = Vec::new();
    for entry in device_file::entries("/sys/class/video4linux", "video") {
        let read = |name| std::fs::read_to_string(entry.join(name)).unwrap_or_default().trim().to_owned();
        // A webcam's further nodes carry its metadata.
        if read("index") == "0" {
            cameras.push((Path::new("/dev").join(entry.file_name().unwrap_or_default()), read("name")));
        }
    }
    cameras.sort_by_key(|(path, _)| path.as_os_str().len());
    cameras
}

fn explain(error: &io::Error, path: &Path) -> anyhow::Error {
    let path = path.display();
    match error.kind() {
        ErrorKind::ResourceBusy => anyhow!(Busy(path.to_string())),
        ErrorKind::NotFound => anyhow!("{path} is not there; plug the camera in, or see `outhead trackers`"),
        ErrorKind::PermissionDenied => anyhow!("no access to {path}; join the group video, and log in again"),
        ErrorKind::TimedOut => anyhow!("the camera {path} sends no pictures; check its shutter or switch"),
        _ => anyhow!("the camera {path} has failed ({error})"),
    }
}

impl Camera {
    /// The first that works, or why the first does not. One that is busy is waited for.
    pub fn open_any() -> Result<Self> {
        let mut first_error = None;
        for (path, _) in list() {
            match Self::open(&path) {
                Ok(camera) => return Ok(camera),
                Err(error) if error.is::<Busy>() => return Err(error),
                Err(error) => first_error = first_error.or(Some(error)),
            }
        }
        Err(first_error.unwrap_or_else(|| anyhow!("there is no camera; plug one in")))
    }

    pub fn open(path: &Path) -> Result<Self> {
        let explain = |error: io::Error| explain(&error, path);
        let device = Device::with_path(path).map_err(explain)?;
        let about = device.query_caps().ok().filter(|about| about.capabilities.contains(Flags::VIDEO_CAPTURE));
        let about = about.with_context(|| format!("{} is not a camera; see `outhead trackers`", path.display()))?;
        // Nearly every webcam has this, and it needs no decoder.
        let format = device.set_format(&Format::new(640, 480, FourCC::new(b"YUYV"))).map_err(explain)?;
        let (width, height) = (format.width as usize, format.height as usize);
        let picture = match &format.fourcc.repr {
            b"YUYV" => Picture::yuyv(width, height, (format.stride as usize).max(2 * width), Vec::new()),
            b"YU12" => Picture::planar(width, height, Some([1, 1]), Vec::new()),
            b"GREY" | b"NV12" => Picture::planar(width, height, None, Vec::new()),
            _ => bail!("the camera {} offers {} but not YUYV; name another", path.display(), format.fourcc),
        };
        // A camera with one fixed rate refuses.
        let _ = device.set_params(&Parameters::with_fps(RATE_HZ));
        let mut stream = Stream::with_buffers(&device, Type::VideoCapture, BUFFER_COUNT).map_err(explain)?;
        stream.set_timeout(PICTURE_TIMEOUT);
        Ok(Self { stream, name: about.card, path: path.into(), picture })
    }
}

impl Pictures for Camera {
    fn name(&self) -> String {
        self.name.clone()
    }

    fn next(&mut self) -> Result<&Picture> {
        for _ in 0..BUFFER_COUNT {
            let (bytes, _) = self.stream.next().map_err(|error| explain(&error, &self.path))?;
            bytes.clone_into(&mut self.picture.bytes);
            if !matches!(self.stream.handle().poll(libc::POLLIN, 0), Ok(1..)) {
                break;
            }
        }
        Ok(&self.picture)
    }
}
