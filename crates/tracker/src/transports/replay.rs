//! A pose file, played as if it were a tracker. Its last pose holds.

use std::convert::Infallible;
use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use outhead_formats::pose_log::PoseTrack;
use tokio::time::{MissedTickBehavior, interval};

use crate::Feed;
use crate::pose::Link;
use crate::protocols::Decoded;

pub async fn follow(path: &Path, feed: &Feed) -> Result<Infallible> {
    let track = PoseTrack::read(path)?;
    feed.connected(format!("replay of {}", path.display()), Link::default());
    let mut ticks = interval(Duration::from_millis(10));
    ticks.set_missed_tick_behavior(MissedTickBehavior::Skip);
    let start = ticks.tick().await;
    let mut time_s = 0.0;
    loop {
        feed.accept(&Decoded { orientations: vec![track.at(time_s)], ..Decoded::default() });
        time_s = (ticks.tick().await - start).as_secs_f64();
    }
}
