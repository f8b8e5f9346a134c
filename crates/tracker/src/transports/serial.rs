//! Boards that print `w,x,y,z;` on a serial port.

use std::convert::Infallible;
use std::fs::File;
use std::path::Path;

use anyhow::{Context, Result};
use rustix::termios::{self, ControlModes, OptionalActions};

use super::device_file::{self, DeviceFile};
use crate::pose::Link;
use crate::protocols::text::TextLines;
use crate::spec::Sighting;
use crate::{Feed, Spec};

const BAUD: u32 = 115_200;

fn make_raw(port: &File) -> rustix::io::Result<()> {
    let mut settings = termios::tcgetattr(port)?;
    settings.make_raw();
    settings.control_modes |= ControlModes::CLOCAL | ControlModes::CREAD;
    settings.set_speed(BAUD)?;
    termios::tcsetattr(port, OptionalActions::Flush, &settings)
}

pub async fn follow(path: &Path, feed: &Feed) -> Result<Infallible> {
    let port = device_file::open(path, "add yourself to the group dialout, and log in again")?;
    make_raw(&port).with_context(|| format!("{} is not a serial port", path.display()))?;
    let port = DeviceFile::new(port, path, |_| ())?;
    feed.connected(format!("serial port {}", path.display()), Link { delay_s: 0.003, ..Link::default() });
    let (mut decoder, mut buffer) = (TextLines::quaternions(), [0; 512]);
    loop {
        feed.receive(&mut decoder, port.read(&mut buffer).await?);
    }
}

/// They are not opened, because that restarts many boards.
pub fn sightings() -> Vec<Sighting> {
    let sighting =
        |path| Sighting { spec: Spec::Serial(path), description: "serial port, which may be a tracker".into() };
    device_file::entries("/dev/serial/by-id", "").into_iter().map(sighting).collect()
}
