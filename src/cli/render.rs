//! `outhead render`.

use std::fs::File;
use std::io::IsTerminal;
use std::os::fd::AsFd;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use indicatif::{ProgressBar, ProgressStyle};
use outhead_engine::engine::{Chain, Engine, Interleaved, Layout, Recipe};
use outhead_engine::geometry::Pose;
use outhead_formats::audio::channels::Arrangement;
use outhead_formats::audio::{AudioReader, AudioWriter, Container};
use outhead_formats::equalizer::warn_beyond_nyquist;
use outhead_formats::pose_log::PoseTrack;
use outhead_formats::safe_file::SafeFile;
use signal_hook::consts::SIGXFSZ;

use super::flags::{RenderKeys, SettingFlags, choice, finite};
use crate::config::DeviceKind;
use crate::config::assets::Assets;
use crate::config::keys::{self, Group};

#[derive(clap::Args)]
pub struct Arguments {
    /// WAV, FLAC, AIFF, MP3, Ogg Vorbis, AAC, ALAC, or whatever an installed ffmpeg reads; - is standard input
    #[arg(value_name = "IN")]
    source: PathBuf,
    /// A .wav (32-bit float) or .flac (24-bit) file; - is WAV on standard output
    #[arg(value_name = "OUT")]
    target: PathBuf,
    /// Turn the head, in degrees to the right
    #[arg(long, value_name = "DEG", allow_negative_numbers = true, value_parser = finite)]
    yaw: Option<f64>,
    /// Raise the nose, in degrees
    #[arg(long, value_name = "DEG", allow_negative_numbers = true, value_parser = finite)]
    pitch: Option<f64>,
    /// Lower the right ear, in degrees
    #[arg(long, value_name = "DEG", allow_negative_numbers = true, value_parser = finite)]
    roll: Option<f64>,
    /// Move the head as a CSV file with the columns time, yaw, pitch and roll says
    #[arg(long, value_name = "FILE", conflicts_with_all = ["yaw", "pitch", "roll"])]
    pose: Option<PathBuf>,
    /// mono, stereo, quad, 5.1, 6.1, 7.1, 7.1.4, ambix1 to ambix3, or fuma1 [default: what the file says]
    #[arg(long, value_parser = choice::<Layout>)]
    layout: Option<Layout>,
    /// What it will be played on: headphones or loudspeakers [default: headphones]
    #[arg(long, value_name = "KIND", value_parser = choice::<DeviceKind>)]
    device: Option<DeviceKind>,
    #[command(flatten)]
    flags: SettingFlags<RenderKeys>,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let settings = arguments.flags.settings(None)?;
    let is_for_loudspeakers = arguments.device == Some(DeviceKind::Loudspeakers);
    for key in keys::ALL.iter().filter(|key| key.group == Group::Loudspeakers && arguments.flags.layer.has(key)) {
        ensure!(is_for_loudspeakers, "--{} has no effect on headphones; add --device loudspeakers", key.name);
    }
    let mut reader = AudioReader::open(&arguments.source)?;
    refuse_to_overwrite(&arguments.source, &arguments.target)?;
    let description = reader.description;
    let arrangement = Arrangement::find(description.labels, description.channel_count, arguments.layout)
        .context(reader.name.clone())?;
    let [yaw, pitch, roll] =
        [arguments.yaw, arguments.pitch, arguments.roll].map(|deg| (deg.unwrap_or(0.0) % 360.0) as f32);
    let track = match &arguments.pose {
        Some(path) => PoseTrack::read(path)?,
        None => PoseTrack::new([(0.0, Pose { yaw, pitch, roll })]),
    };
    let mut recipe = Assets::default().recipe(&settings)?;
    if is_for_loudspeakers {
        recipe = recipe.for_loudspeakers(settings.loudspeakers);
    }
    let job = Job {
        recipe,
        layout: arrangement.layout,
        rate_hz: description.rate_hz,
        track,
        stated_frames: description.stated_frames,
    };
    job.write(&arguments.target, |samples| {
        let has_more = reader.read(samples)?;
        arrangement.arrange(samples);
        Ok(has_more)
    })
}

/// Links and redirections can give one file two names, so the files themselves are compared.
pub fn refuse_to_overwrite(input: &Path, output: &Path) -> Result<()> {
    let identity = |path: &Path, stream: &str| {
        let file = if path == Path::new("-") { Path::new(stream) } else { path }.metadata().ok()?;
        file.is_file().then(|| (file.dev(), file.ino()))
    };
    let is_same = identity(input, "/dev/stdin").is_some_and(|input| Some(input) == identity(output, "/dev/stdout"));
    ensure!(!is_same, "{}: the output would overwrite the input; choose another name", output.display());
    Ok(())
}

pub struct Job {
    pub recipe: Recipe,
    pub layout: Layout,
    pub rate_hz: u32,
    pub track: PoseTrack,
    pub stated_frames: Option<u64>,
}

impl Job {
    /// Renders the blocks that `read` gives until it returns false, aligned with them in time.
    pub fn write(&self, target: &Path, mut read: impl FnMut(&mut Vec<f32>) -> Result<bool>) -> Result<()> {
        let cannot_write = || format!("cannot write {}", target.display());
        let (file, container, safe_file) = open_target(target).with_context(cannot_write)?;
        let mut writer = AudioWriter::new(file, container, self.rate_hz).with_context(cannot_write)?;
        if let Some(correction) = &self.recipe.correction {
            warn_beyond_nyquist(correction, self.rate_hz);
        }
        let mut engine = Engine::new(Chain::new(&self.recipe, &[self.layout], self.rate_hz));
        let (channel_count, latency, reach) =
            (engine.channel_count(), engine.latency_frames(), f64::from(engine.pose_reach_frames()));

        let progress = progress_bar(self.stated_frames);
        let (mut input, mut output, mut done, mut has_more) = (Vec::new(), Vec::new(), 0, true);
        while has_more {
            has_more = read(&mut input)?;
            if !has_more {
                input = vec![0.0; latency * channel_count];
            }
            let frames = input.len() / channel_count;
            output.resize(2 * frames, 0.0);
            let pose_at = |frame: usize| self.track.at(((done + frame) as f64 - reach) / f64::from(self.rate_hz));
            engine.process(&mut Interleaved { input: &input, channel_count, output: &mut output }, pose_at);
            writer.write(&output[2 * latency.saturating_sub(done).min(frames)..]).with_context(cannot_write)?;
            done += frames;
            progress.set_position(done as u64);
        }
        writer.finish().with_context(cannot_write)?;
        if let Some(safe_file) = safe_file {
            safe_file.commit().with_context(cannot_write)?;
        }
        Ok(())
    }
}

fn open_target(target: &Path) -> Result<(File, Container, Option<SafeFile>)> {
    if target == Path::new("-") {
        ensure!(!std::io::stdout().is_terminal(), "standard output is a terminal; pipe it, or name a file");
        return Ok((std::io::stdout().as_fd().try_clone_to_owned()?.into(), Container::WavStream, None));
    }
    // A pipe or a device is written to, never replaced.
    if target.metadata().is_ok_and(|existing| !existing.is_file() && !existing.is_dir()) {
        return Ok((File::options().write(true).open(target)?, Container::WavStream, None));
    }
    let container = Container::of(target)?;
    // With SIGXFSZ caught, a limit on file sizes is an ordinary error.
    let mut signals = signal_hook::iterator::Signals::new(super::signals::stop_signals().into_iter().chain([SIGXFSZ]))?;
    let safe_file = SafeFile::create(target)?;
    let unfinished = safe_file.unfinished_path().to_owned();
    std::thread::spawn(move || {
        for signal in signals.forever().filter(|&signal| signal != SIGXFSZ) {
            // If it has been renamed already, the output is whole.
            let _ = std::fs::remove_file(&unfinished);
            let _ = signal_hook::low_level::emulate_default_handler(signal);
        }
    });
    Ok((safe_file.file().try_clone()?, container, Some(safe_file)))
}

/// It shows only on a terminal, and goes when it is dropped.
pub fn progress_bar(total: Option<u64>) -> ProgressBar {
    let (bar, template) = match total {
        Some(total) => (ProgressBar::new(total), "{wide_bar} {percent:>3} % {eta:>4}"),
        None => (ProgressBar::new_spinner(), "{spinner} {elapsed}"),
    };
    let bar = bar.with_finish(indicatif::ProgressFinish::AndClear);
    bar.with_style(ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()))
}
