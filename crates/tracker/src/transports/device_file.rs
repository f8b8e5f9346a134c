//! Reading a device node: hidraw, raw MIDI or a serial port.

use std::fs::{File, OpenOptions};
use std::io::{ErrorKind, Read};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

/// `remedy` says how to get access.
pub fn open(path: &Path, remedy: &str) -> Result<File> {
    ensure!(!path.is_file(), "{} is an ordinary file, not a device; `outhead trackers` lists devices", path.display());
    let opened = OpenOptions::new().read(true).write(true).custom_flags(libc::O_NONBLOCK | libc::O_NOCTTY).open(path);
    opened.map_err(|error| match error.kind() {
        ErrorKind::NotFound => {
            anyhow!("{} is not there; plug the tracker in, or see `outhead trackers`", path.display())
        }
        ErrorKind::PermissionDenied => anyhow!("no access to {}; {remedy}", path.display()),
        _ => anyhow!("cannot open {} ({error})", path.display()),
    })
}

/// The entries of a folder whose names start so, in order.
pub fn entries(folder: &str, prefix: &str) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
    let mut paths: Vec<PathBuf> = entries
        .filter(|entry| entry.file_name().to_string_lossy().starts_with(prefix))
        .map(|entry| entry.path())
        .collect();
    paths.sort();
    paths
}

pub struct DeviceFile {
    file: AsyncFd<File>,
    path: PathBuf,
    /// Runs before the file closes, to stop the device.
    on_close: Box<dyn Fn(&File)>,
}

impl DeviceFile {
    pub fn new(file: File, path: &Path, on_close: impl Fn(&File) + 'static) -> Result<Self> {
        // SAFETY: a `File` keeps its descriptor open, and is never replaced inside the `AsyncFd`.
        let file = unsafe { AsyncFd::register(file) }
            .map_err(std::io::Error::from)
            .with_context(|| format!("{} is not a tracker", path.display()))?;
        Ok(Self { file, path: path.to_owned(), on_close: Box::new(on_close) })
    }

    pub fn file(&self) -> &File {
        self.file.get_ref()
    }

    /// Waits for some bytes.
    pub async fn read<'a>(&self, buffer: &'a mut [u8]) -> Result<&'a [u8]> {
        match self.file.async_io(Interest::READABLE | Interest::ERROR, |mut file| file.read(buffer)).await {
            Ok(length @ 1..) => Ok(&buffer[..length]),
            _ => Err(anyhow!("{} was disconnected", self.path.display())),
        }
    }
}

impl Drop for DeviceFile {
    fn drop(&mut self) {
        (self.on_close)(self.file.get_ref());
    }
}
