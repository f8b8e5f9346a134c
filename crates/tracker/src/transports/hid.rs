//! Headphones with a built-in tracker, through hidraw.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use rustix::ioctl::{Direction, opcode};
use tokio::time::timeout;

use super::device_file::{self, DeviceFile};
use crate::pose::{Link, Mount};
use crate::protocols::android_hid::{AndroidHid, DESCRIPTION_PREFIX};
use crate::spec::Sighting;
use crate::{Feed, Spec};

/// Asked for in turn while the device stays silent. Sony's are known to take the second.
const INTERVALS_S: [f64; 2] = [0.01, 0.04];
const MAX_DESCRIPTOR_BYTES: usize = 4096;

// The requests of <linux/hidraw.h>.
const GET_DESCRIPTOR_SIZE: (Direction, u8) = (Direction::Read, 0x01);
const GET_DESCRIPTOR: (Direction, u8) = (Direction::Read, 0x02);
const GET_NAME: (Direction, u8) = (Direction::Read, 0x04);
const SET_FEATURE: (Direction, u8) = (Direction::ReadWrite, 0x06);
const GET_FEATURE: (Direction, u8) = (Direction::ReadWrite, 0x07);

fn request(device: &File, (direction, number): (Direction, u8), buffer: &mut [u8]) -> io::Result<()> {
    let code = opcode::from_components(direction, b'H', number, buffer.len());
    // SAFETY: the code carries the buffer's length, and hidraw touches no more than that.
    let status = unsafe { libc::ioctl(device.as_raw_fd(), code as _, buffer.as_mut_ptr()) };
    if status < 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}

fn read_descriptor(device: &File) -> io::Result<Vec<u8>> {
    let mut size = [0; 4];
    request(device, GET_DESCRIPTOR_SIZE, &mut size)?;
    let mut sized = [&size[..], &[0; MAX_DESCRIPTOR_BYTES]].concat();
    request(device, GET_DESCRIPTOR, &mut sized)?;
    Ok(sized.into_iter().skip(4).take(u32::from_ne_bytes(size) as usize).collect())
}

/// Known by their descriptors in sysfs, so that no keyboard or other device is ever opened.
pub fn find() -> Vec<PathBuf> {
    let is_tracker = |entry: &PathBuf| {
        std::fs::read(entry.join("device/report_descriptor")).is_ok_and(|bytes| AndroidHid::new(&bytes).is_some())
    };
    let trackers = device_file::entries("/sys/class/hidraw", "hidraw").into_iter().filter(is_tracker);
    trackers.filter_map(|entry| Some(Path::new("/dev").join(entry.file_name()?))).collect()
}

pub fn check_access(path: &Path) -> Result<()> {
    device_file::open(path, &access_remedy(path))?;
    Ok(())
}

/// A rule for this very model, which the packaged ones may not cover.
fn access_remedy(path: &Path) -> String {
    let device = Path::new("/sys/class/hidraw").join(path.file_name().unwrap_or_default()).join("device");
    // The folder is named like 0005:054C:0DF0.0001: bus, vendor, product and a serial number.
    let folder = device.canonicalize().unwrap_or_default();
    let rule = match folder.file_stem() {
        Some(model) => format!(r#"the line SUBSYSTEM=="hidraw", KERNELS=="{}.*", TAG+="uaccess""#, model.display()),
        None => "what `outhead udev-rule` prints".into(),
    };
    format!("add {rule} to /etc/udev/rules.d/70-outhead.rules, and reconnect the headphones")
}

/// The first tracker that can be opened. One that cannot is reported.
pub(super) fn find_usable(feed: &Feed) -> Option<PathBuf> {
    find().into_iter().find(|path| check_access(path).map_err(|error| feed.problem(error)).is_ok())
}

/// `keeps_waiting` is told how often the device has fallen silent.
pub async fn follow_while(path: Option<&Path>, feed: &Feed, keeps_waiting: impl Fn(usize) -> bool) -> Result<()> {
    let path = path.map(Path::to_owned).or_else(|| find().into_iter().next());
    let path =
        path.context("no HID head tracker is connected; connect the headphones, and switch tracking on in their app")?;
    let device = device_file::open(&path, &access_remedy(&path))?;
    let descriptor = read_descriptor(&device).with_context(|| format!("{} is not a hidraw device", path.display()))?;
    let not_a_tracker = || format!("{} is not a head tracker; see `outhead trackers`", path.display());
    let mut protocol = AndroidHid::new(&descriptor).with_context(not_a_tracker)?;
    if let Some(mut report) = protocol.description_report.clone()
        && request(&device, GET_FEATURE, &mut report).is_ok()
    {
        ensure!(report.windows(DESCRIPTION_PREFIX.len()).any(|part| part == DESCRIPTION_PREFIX), not_a_tracker());
    }
    let mut name = [0; 128];
    let name = request(&device, GET_NAME, &mut name)
        .map(|()| String::from_utf8_lossy(&name).trim_end_matches('\0').to_owned());

    let stop = protocol.control_report(None);
    let device = DeviceFile::new(device, &path, move |device| drop(request(device, SET_FEATURE, &mut stop.clone())))?;
    feed.connected(
        name.unwrap_or_else(|_| path.display().to_string()),
        Link { delay_s: 0.02, mount: Mount::BuiltIn, ..Link::default() },
    );
    let mut report = vec![0; protocol.input_len];
    for silences in (0..).take_while(|&silences| keeps_waiting(silences)) {
        let mut start = protocol.control_report(Some(INTERVALS_S[silences % INTERVALS_S.len()]));
        let started = request(device.file(), SET_FEATURE, &mut start);
        while let Ok(bytes) = timeout(Duration::from_secs(2), device.read(&mut report)).await {
            feed.receive(&mut protocol, bytes?);
        }
        let refusal = started.err().map_or_else(String::new, |error| format!(" ({error})"));
        feed.problem(format!("{} is silent{refusal}; some headphones report only while they play", path.display()));
    }
    Ok(())
}

pub fn sightings() -> Vec<Sighting> {
    let sighting = |path: PathBuf| {
        let description =
            check_access(&path).map_or_else(|error| error.to_string(), |()| "Android head tracker".into());
        Sighting { spec: Spec::Hid(Some(path)), description }
    };
    find().into_iter().map(sighting).collect()
}
