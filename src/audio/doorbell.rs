//! Wakes a thread that waits on file descriptors.

use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd, RawFd};
use std::sync::Arc;
use std::time::Duration;

use rustix::event::{EventfdFlags, PollFd, PollFlags, Timespec, eventfd, poll};

#[derive(Clone)]
pub struct Doorbell(Arc<OwnedFd>);

impl Doorbell {
    pub fn new() -> std::io::Result<Self> {
        Ok(Self(Arc::new(eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK)?)))
    }

    /// One system call that never blocks.
    pub fn ring(&self) {
        // It fails only if the counter is full, and then the bell is ringing already.
        let _ = rustix::io::write(&self.0, &1u64.to_ne_bytes());
    }

    pub fn silence(&self) {
        // It fails only if nobody rang.
        let _ = rustix::io::read(&self.0, &mut [0; 8]);
    }

    /// Waits for the bell or for `other`, and says whether `other` can be read.
    pub fn wait(&self, other: Option<BorrowedFd<'_>>, timeout: Duration) -> bool {
        let mut watched =
            [self.0.as_fd(), other.unwrap_or(self.0.as_fd())].map(|fd| PollFd::from_borrowed_fd(fd, PollFlags::IN));
        // A signal only ends the wait early.
        let _ = poll(&mut watched, Timespec::try_from(timeout).ok().as_ref());
        self.silence();
        other.is_some() && !watched[1].revents().is_empty()
    }
}

impl AsRawFd for Doorbell {
    fn as_raw_fd(&self) -> RawFd {
        self.0.as_raw_fd()
    }
}
