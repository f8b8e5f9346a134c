//! One open channel to earbuds, until it is lost.

use std::fs::File;
use std::io::Write;
use std::os::fd::OwnedFd;
use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use tokio::time::timeout;

use crate::Feed;
use crate::clock::now_s;
use crate::pose::{Link, Mount};
use crate::protocols::Dialogue;
use crate::transports::device_file::DeviceFile;

/// Galaxy Buds report once a second at rest, and AirPods pause when the other bud takes over.
const LINK: Link = Link { delay_s: 0.02, mount: Mount::Earbud, stale_after_s: 2.5 };
const TICK: Duration = Duration::from_millis(100);
const REPORT_SILENCE_S: f64 = 8.0;
const LONGEST_PACKET: usize = 4096;

/// Dropping it switches the sensor off.
struct Session {
    channel: DeviceFile,
    dialogue: Box<dyn Dialogue>,
}

impl Session {
    fn send(&self, messages: Vec<Vec<u8>>) {
        for message in messages {
            // A channel that has closed shows in the next read, and what is lost is asked again.
            let _ = self.channel.file().write_all(&message);
        }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        let farewell = self.dialogue.farewell();
        self.send(farewell);
    }
}

/// Returns whether any pose has come.
pub async fn follow(channel: OwnedFd, dialogue: Box<dyn Dialogue>, name: &str, feed: &Feed) -> Result<bool> {
    rustix::io::ioctl_fionbio(&channel, true)?;
    let mut session = Session { channel: DeviceFile::new(File::from(channel), Path::new(name), |_| ())?, dialogue };
    feed.connected(name.into(), LINK);
    let mut packet = vec![0; LONGEST_PACKET];
    let (mut has_tracked, mut report_at_s) = (false, now_s() + REPORT_SILENCE_S);
    loop {
        let due = session.dialogue.take_due(now_s());
        session.send(due);
        match timeout(TICK, session.channel.read(&mut packet)).await {
            Ok(Ok(bytes)) => {
                if feed.receive(&mut *session.dialogue, bytes) {
                    has_tracked = true;
                    report_at_s = now_s() + REPORT_SILENCE_S;
                }
            }
            Ok(Err(_)) => return Ok(has_tracked),
            Err(_) => {}
        }
        if now_s() >= report_at_s {
            report_at_s = now_s() + REPORT_SILENCE_S;
            feed.problem(format!(
                "{name} send no motion; put them in your ears, and check that this model has a sensor"
            ));
        }
    }
}
