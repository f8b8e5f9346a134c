//! Playing into a desktop's sinks, and recording what comes out.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use rustix::process::Signal;

use super::desktop::{Desktop, STOCK_QUANTUM};
use super::process::Process;
use super::signal::{RATE, click_db, difference, ear, floats, frames, lag, level_db, write_wav};
use super::stalls::least_disturbed;
use super::{run, wait_until};

impl Desktop {
    pub fn wav(&self, name: &str, stereo: &[f32]) -> PathBuf {
        write_wav(&self.path(name), stereo, 2, RATE, 3);
        self.path(name)
    }

    /// `flags` are pw-play's.
    pub fn play_file(&self, file: &Path, flags: &str) -> Process {
        self.spawn(self.command(&format!("pw-play {flags}")).arg(file), "players.log")
    }

    /// Repeats `stereo` for a minute and a half.
    pub fn play(&self, sink: &str, stereo: &[f32]) -> Process {
        let name = format!("played-{}.wav", fastrand::u32(..));
        self.play_file(
            &self.wav(&name, &stereo.repeat((2 * frames(90.0)).div_ceil(stereo.len()))),
            &format!("--target {sink}"),
        )
    }

    /// As most programs play: by PulseAudio's protocol, with a long buffer. `flags` are paplay's.
    pub fn play_as_program(&self, flags: &str, samples: &[f32], channel_count: u16) -> Process {
        let file = self.path(&format!("played-{}.wav", fastrand::u32(..)));
        let repeats = (usize::from(channel_count) * frames(90.0)).div_ceil(samples.len());
        write_wav(&file, &samples.repeat(repeats), channel_count, RATE, 0);
        self.spawn(self.command(&format!("paplay {flags}")).arg(file), "players.log")
    }

    /// By how much the loudest 2 ms, during `work` and a while after, exceed the level of a steady tone before.
    #[track_caller]
    pub fn rise_db(&self, sink: &str, work: impl FnOnce()) -> f64 {
        let before_db = level_db(&self.listen(sink));
        let heard = self.record_during(sink, || {
            work();
            super::sleep_s(1.0);
        });
        heard.chunks_exact(2 * frames(0.002)).map(level_db).fold(f64::MIN, f64::max) - before_db
    }

    pub fn recorder(&self, sink: &str) -> Recorder {
        // WirePlumber would take a recorder of the default sink along to the next default.
        let line = format!(
            "timeout 100 parec --raw --format=float32le --rate={RATE} --channels=2 --latency-msec=100 \
             --property=node.dont-reconnect=true -d {sink}.monitor"
        );
        let mut recorder = Recorder(Process::spawn(self.command(&line).stdout(Stdio::piped())));
        // The first blocks can hold the graph's start-up.
        recorder.take(0.3);
        recorder
    }

    pub fn record(&self, sink: &str, seconds: f64) -> Vec<f32> {
        self.recorder(sink).take(seconds)
    }

    /// Records while `work` runs, and a little beyond.
    pub fn record_during(&self, sink: &str, work: impl FnOnce()) -> Vec<f32> {
        let mut recorder = self.recorder(sink);
        let (running, is_done) = std::sync::mpsc::channel::<()>();
        std::thread::scope(|scope| {
            let recording = scope.spawn(move || {
                let is_running = || is_done.try_recv() == Err(std::sync::mpsc::TryRecvError::Empty);
                let during: Vec<f32> =
                    std::iter::from_fn(|| is_running().then(|| recorder.take(0.1))).flatten().collect();
                [during, recorder.take(0.6)].concat()
            });
            work();
            drop(running);
            recording.join().unwrap()
        })
    }

    /// For what a single dropout would spoil. `measure` may run several times.
    pub fn undisturbed<T>(&self, measure: impl FnMut() -> T) -> T {
        // Stalls of a few milliseconds come in every take, so shorter blocks cannot be helped.
        least_disturbed(0.5 * f64::from(self.quantum.max(STOCK_QUANTUM)) / f64::from(RATE), measure)
    }

    /// The sharpest kink while `work` runs, which it may do several times.
    pub fn click_db_during(&self, sink: &str, mut work: impl FnMut()) -> f64 {
        click_db(&self.undisturbed(|| self.record_during(sink, &mut work)))
    }

    /// Plays one noise straight to the left ear and through outhead to the right, and returns the
    /// most common lag between them. The daemon must keep the direct sound in the middle (aperture 0).
    pub fn added_latency_ms(&self) -> f64 {
        let mut random = fastrand::Rng::with_seed(1);
        let _player =
            self.play("0", &(0..frames(2.0)).flat_map(|_| [0.2 * (random.f32() - 0.5); 2]).collect::<Vec<f32>>());
        let link = |flags: &str| run(&mut self.command(&format!("pw-link {flags}"))).status.success();
        wait_until("the player has ports", 10.0, || link("pw-play:output_FR outhead:playback_FR"));
        assert!(link("pw-play:output_FL headphones:playback_FL"));
        let heard = self.listen("headphones");
        let mut lags: Vec<i64> = heard
            .chunks(2 * frames(0.2))
            .map(|part| lag(&difference(&ear(part, 0), &ear(part, 1)), &ear(part, 1)))
            .collect();
        lags.sort_unstable();
        1e3 * lags.chunk_by(|a, b| a == b).max_by_key(|same| same.len()).unwrap()[0] as f64 / f64::from(RATE)
    }

    /// Returns a second of sound, once there is some.
    #[track_caller]
    pub fn listen(&self, sink: &str) -> Vec<f32> {
        let mut recorder = self.recorder(sink);
        wait_until(&format!("sound on {sink}"), 10.0, || super::signal::peak(&recorder.take(0.2)) > 1e-4);
        self.undisturbed(|| {
            recorder.take(0.2);
            recorder.take(1.0)
        })
    }
}

pub struct Recorder(Process);

impl Recorder {
    pub fn take(&mut self, seconds: f64) -> Vec<f32> {
        let mut bytes = vec![0; 8 * frames(seconds)];
        self.0.0.stdout.as_mut().unwrap().read_exact(&mut bytes).expect("the recording has ended");
        floats(&bytes)
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        // `timeout` passes this on to parec, which a kill would leave behind.
        self.0.end_with(Signal::TERM);
    }
}
