//! A webcam. It is open only while sound plays, and no picture leaves this thread.

mod camera;
mod source;
mod video_file;

use std::convert::Infallible;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use rustix::time::{ClockId, clock_gettime};
use tokio::sync::oneshot;

use crate::Feed;
use crate::clock::now_s;
use crate::face::{FaceTracker, Sight};
use crate::pose::{Link, Mount};
use crate::protocols::Decoded;
use crate::spec::{Sighting, Spec};
use camera::Camera;
use source::Pictures;
use video_file::VideoFile;

/// The delay is a guess: a picture's exposure, its transfer and the models.
const LINK: Link = Link { delay_s: 0.05, mount: Mount::Seen, stale_after_s: 0.6 };
const SOUND_POLL: Duration = Duration::from_millis(250);

fn open(path: Option<&Path>) -> Result<Box<dyn Pictures>> {
    Ok(match path {
        Some(path) if path.is_file() => Box::new(VideoFile::open(path)?),
        Some(path) => Box::new(Camera::open(path)?),
        None => Box::new(Camera::open_any()?),
    })
}

/// Of the whole process, because the models run on a thread of their own. The rest adds little meanwhile.
fn cpu_s() -> f64 {
    let time = clock_gettime(ClockId::ProcessCPUTime);
    time.tv_sec as f64 + time.tv_nsec as f64 * 1e-9
}

/// Returns when the sound stops, or `is_wanted` says no.
fn watch(path: Option<&Path>, feed: &Feed, is_wanted: impl Fn() -> bool) -> Result<()> {
    let mut pictures = open(path)?;
    let mut tracker = FaceTracker::new()?;
    feed.connected(pictures.name(), LINK);
    while is_wanted() && !feed.is_silent() {
        match tracker.look(pictures.next()?, now_s(), cpu_s)? {
            Sight::Head(orientation) => {
                feed.accept(&Decoded { orientations: vec![orientation], ..Decoded::default() });
            }
            Sight::NoFace if feed.motion().is_stale(now_s()) => {
                feed.note("the camera sees no face; face it, in good light")
            }
            Sight::NoFace | Sight::Skipped => {}
        }
    }
    Ok(())
}

pub(super) async fn follow(path: Option<PathBuf>, feed: &Feed) -> Result<Infallible> {
    loop {
        while feed.is_silent() {
            feed.rest("the camera is off until sound plays on headphones");
            tokio::time::sleep(SOUND_POLL).await;
        }
        // Cancelling this future drops the receiver, which ends the thread's loop.
        let (sender, outcome) = oneshot::channel();
        let (path, feed) = (path.clone(), feed.clone());
        tokio::task::spawn_blocking(move || {
            let watched = watch(path.as_deref(), &feed, || !sender.is_closed());
            let _ = sender.send(watched);
        });
        match outcome.await {
            Ok(watched) => watched?,
            Err(_) => bail!("the camera's driver failed"),
        }
    }
}

/// It does not open the camera, which would light its lamp.
pub fn check_access(path: Option<&Path>) -> Result<String> {
    let path = match path {
        Some(path) => path.to_owned(),
        None => camera::list().into_iter().next().context("there is no camera; plug one in")?.0,
    };
    rustix::fs::access(&path, rustix::fs::Access::READ_OK)
        .with_context(|| format!("cannot read {}; plug it in, and join the group video", path.display()))?;
    Ok(format!("{} can be read", path.display()))
}

pub fn sightings() -> Vec<Sighting> {
    let sighting = |(path, name)| Sighting { spec: Spec::Webcam(Some(path)), description: name };
    camera::list().into_iter().map(sighting).collect()
}
