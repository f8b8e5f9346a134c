//! `outhead record`.

use std::fs::File;
use std::io::Write;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use outhead_engine::geometry::pose_of;
use outhead_formats::pose_log::{HEADER, format_row};

use super::flags::{SettingFlags, TrackerKeys, finite};
use super::head_source::HeadSource;
use super::player::find_output;
use super::signals::StopSignal;

const INTERVAL: Duration = Duration::from_millis(10);

#[derive(clap::Args)]
pub struct Arguments {
    /// A new CSV file, for `--tracker replay:FILE` or `render --pose FILE`
    file: PathBuf,
    /// Stop after this long [default: at Ctrl-C]
    #[arg(long, value_parser = finite)]
    seconds: Option<f64>,
    #[command(flatten)]
    flags: SettingFlags<TrackerKeys>,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let path = &arguments.file;
    ensure!(!path.exists(), "{} is there already; choose another name", path.display());
    // The calibration is in the headphones' profile. A tracker can be recorded without them, too.
    let output = find_output(&arguments.flags).ok().flatten();
    let stop = StopSignal::watch()?;
    let source = HeadSource::open(&arguments.flags.settings(output.as_ref())?, &arguments.flags.layer)?;
    let is_over = |since: Instant| {
        stop.has_come() || arguments.seconds.is_some_and(|seconds| since.elapsed().as_secs_f64() >= seconds)
    };
    let waiting_since = Instant::now();
    log::info!("waiting for the tracker");
    while source.poll().is_none() {
        ensure!(
            !stop.has_come() && waiting_since.elapsed().as_secs() < 30,
            "no tracker has sent a pose, so nothing was recorded; {}",
            source.problem()
        );
        std::thread::sleep(INTERVAL);
    }
    log::info!("recording; Ctrl-C stops");
    // Each row is written at once, so whatever ends the recording loses nothing.
    let record = || {
        let (mut file, start) = (File::create_new(path)?, Instant::now());
        writeln!(file, "{HEADER}")?;
        loop {
            if let Some(rotation) = source.poll() {
                file.write_all(
                    format!("{}\n", format_row(start.elapsed().as_secs_f64(), pose_of(rotation))).as_bytes(),
                )?;
            }
            if is_over(start) {
                return file.sync_all();
            }
            std::thread::sleep(INTERVAL);
        }
    };
    record().with_context(|| format!("cannot write {}", path.display()))
}
