//! The daemon's handle on the thread that stays connected to the sound server.

use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use crossbeam_channel::{Receiver, Sender, unbounded};

use super::engine_handle::EngineHandle;
use super::guard::Guard;
use super::messages::{Command, Report};
use super::meters::Gauge;
use super::waker::Waker;
use super::worker::{HEARTBEAT, Mailbox, Worker};
use crate::clock::now_s;
use crate::config::Capture;
use crate::routing::Wishes;

/// A server that hangs must not keep us from exiting. The guard then finishes the job.
const STOP_TIMEOUT: Duration = Duration::from_secs(4);

#[derive(Clone)]
pub struct CommandSender {
    commands: Sender<Command>,
    waker: Waker,
}

impl CommandSender {
    pub fn send(&self, command: Command) {
        if self.commands.send(command).is_ok() {
            self.waker.wake();
        }
    }
}

/// Dropping it hands the desktop back.
pub struct BackendThread {
    pub commands: CommandSender,
    pub reports: Receiver<Report>,
    alive_at_s: Arc<Gauge>,
    thread: Option<JoinHandle<()>>,
}

impl BackendThread {
    pub fn start(capture: Capture, wishes: Wishes, engine: Arc<EngineHandle>, guard: Guard) -> Result<Self> {
        let (commands, inbox) = unbounded();
        let (outbox, reports) = unbounded();
        let waker = Waker::new()?;
        let alive_at_s = Arc::new(Gauge::default());
        alive_at_s.set(now_s());
        let mailbox = Mailbox { inbox, outbox, waker: waker.clone(), alive_at_s: Arc::clone(&alive_at_s) };
        let worker = Worker::new(capture, wishes, engine, guard, mailbox);
        let thread = std::thread::Builder::new().name("backend".into()).spawn(move || worker.run());
        let thread = thread.context("cannot start the audio back end")?;
        Ok(Self { commands: CommandSender { commands, waker }, reports, alive_at_s, thread: Some(thread) })
    }

    pub fn is_responsive(&self) -> bool {
        now_s() - self.alive_at_s.get() < 5.0 * HEARTBEAT.as_secs_f64()
    }
}

impl Drop for BackendThread {
    fn drop(&mut self) {
        self.commands.send(Command::Stop);
        let deadline = Instant::now() + STOP_TIMEOUT;
        while self.reports.recv_deadline(deadline).is_ok() {}
        if let Some(thread) = self.thread.take()
            && Instant::now() < deadline
        {
            // A panic there was reported when it happened.
            let _ = thread.join();
        }
    }
}
