//! Wakes a thread that waits on file descriptors.

use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::Arc;
use std::time::Duration;

use rustix::event::{EventfdFlags, PollFd, PollFlags, Timespec, eventfd, poll};

#[derive(Clone)]
pub struct Waker(Arc<OwnedFd>);

impl Waker {
    pub fn new() -> std::io::Result<Self> {
        Ok(Self(Arc::new(eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK)?)))
    }

    /// One system call that never blocks.
    pub fn wake(&self) {
        // It fails only if the counter is full, and then the thread is woken already.
        let _ = rustix::io::write(&self.0, &1u64.to_ne_bytes());
    }
}

/// Waits for `waker` or for `source`, and says whether `source` can be read.
pub fn wait(waker: Option<&Waker>, source: Option<BorrowedFd<'_>>, timeout: Duration) -> bool {
    let descriptors = source.into_iter().chain(waker.map(|waker| waker.0.as_fd()));
    let mut watched: Vec<PollFd<'_>> = descriptors.map(|fd| PollFd::from_borrowed_fd(fd, PollFlags::IN)).collect();
    // A signal only ends the wait early.
    let _ = poll(&mut watched, Timespec::try_from(timeout).ok().as_ref());
    if let Some(waker) = waker {
        // It fails only if nobody has woken us.
        let _ = rustix::io::read(&waker.0, &mut [0; 8]);
    }
    source.is_some() && !watched[0].revents().is_empty()
}
