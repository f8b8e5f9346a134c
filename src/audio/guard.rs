//! A small second process that waits for the daemon to die, and then hands the desktop back.
//!
//! On PipeWire it also holds the daemon's socket open. The server then keeps our sinks, silent, and
//! no program reaches the headphones before they are turned down.

use std::fs::File;
use std::io::{IoSlice, IoSliceMut};
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::sync::Arc;

use anyhow::{Context, Result};
use rustix::io::retry_on_intr;
use rustix::net::{
    AddressFamily, RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, SendAncillaryBuffer, SendAncillaryMessage,
    SendFlags, SocketFlags, SocketType, recvmsg, sendmsg, socketpair,
};
use serde::{Deserialize, Serialize};

use super::pulse::null_sink;
use super::server::{set_default_and_confirm, set_volume_and_confirm};
use super::{connect, state_file};
use crate::routing::{Action, Custody};

const MAX_MESSAGE_BYTES: usize = 1 << 17;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct GuardState {
    pub custody: Custody,
    pub is_pipewire: bool,
    pub has_null_sink: bool,
}

/// The process acts on its latest state once this is dropped, or the daemon dies.
pub struct Guard {
    process: Option<(Child, OwnedFd)>,
    /// The process inherits it, so that the next daemon can wait for it to finish.
    lock: File,
    state: Option<GuardState>,
    held_socket: Option<OwnedFd>,
}

impl Guard {
    pub fn new(lock: File) -> Self {
        Self { process: None, lock, state: None, held_socket: None }
    }

    pub fn hold(&mut self, socket: BorrowedFd<'_>) {
        self.held_socket = socket.try_clone_to_owned().ok();
        self.update();
    }

    /// There is nothing left to put back, and no socket to keep open.
    pub fn clear_state(&mut self) {
        self.state = None;
        self.held_socket = None;
        self.update();
    }

    pub fn set_state(&mut self, state: GuardState) {
        let state = Some(state);
        let has_died =
            self.process.as_mut().is_some_and(|(child, _)| child.try_wait().is_ok_and(|exit| exit.is_some()));
        if state != self.state || has_died {
            self.state = state;
            self.update();
        }
    }

    fn update(&mut self) {
        if self.send().is_ok() {
            return;
        }
        if let Some((mut child, _channel)) = self.process.take() {
            // Both fail only if it has ended already.
            let _ = child.kill();
            let _ = child.wait();
        }
        if let Err(error) = self.spawn() {
            log::warn!("cannot start the process that keeps the level after a crash: {error:#}");
        }
    }

    fn spawn(&mut self) -> Result<()> {
        let (ours, theirs) = socketpair(AddressFamily::UNIX, SocketType::SEQPACKET, SocketFlags::CLOEXEC, None)?;
        let mut command = Command::new("/proc/self/exe");
        command.arg0("outhead").arg("guard").stdin(Stdio::from(theirs)).stdout(self.lock.try_clone()?);
        // In a group of its own, so that the terminal's Ctrl-C does not reach it.
        self.process = Some((command.process_group(0).spawn()?, ours));
        self.send()
    }

    fn send(&self) -> Result<()> {
        let (_, channel) = self.process.as_ref().context("it is not running")?;
        let sockets: Vec<BorrowedFd<'_>> = self.held_socket.iter().map(AsFd::as_fd).collect();
        let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(1))];
        let mut control = SendAncillaryBuffer::new(&mut space);
        control.push(SendAncillaryMessage::ScmRights(&sockets));
        let text = serde_json::to_vec(&self.state)?;
        sendmsg(channel, &[IoSlice::new(&text)], &mut control, SendFlags::NOSIGNAL | SendFlags::DONTWAIT)?;
        Ok(())
    }
}

/// The guard process.
pub fn run() -> Result<()> {
    // systemd and a closing terminal send these to what is left of a daemon that has crashed.
    for signal in [libc::SIGTERM, libc::SIGHUP] {
        signal_hook::flag::register(signal, Arc::default())?;
    }
    let (state, mut held_socket) = receive_until_closed()?;
    let Some(state) = state else { return Ok(()) };
    if hand_back(&state, &mut held_socket).is_ok() {
        return Ok(());
    }
    // The session manager may be waiting for an answer from the dead daemon's socket.
    drop(held_socket);
    hand_back(&state, &mut None).context("cannot hand the desktop back after a crash")
}

fn receive_until_closed() -> Result<(Option<GuardState>, Option<OwnedFd>)> {
    let mut text = vec![0; MAX_MESSAGE_BYTES];
    let (mut state, mut held_socket) = (None, None);
    loop {
        let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(1))];
        let mut control = RecvAncillaryBuffer::new(&mut space);
        let receive =
            || recvmsg(std::io::stdin(), &mut [IoSliceMut::new(&mut text)], &mut control, RecvFlags::CMSG_CLOEXEC);
        let length = retry_on_intr(receive).context("only the daemon starts the guard")?.bytes;
        if length == 0 {
            return Ok((state, held_socket));
        }
        state = serde_json::from_slice(&text[..length]).unwrap_or(state);
        held_socket = None;
        for message in control.drain() {
            if let RecvAncillaryMessage::ScmRights(mut sockets) = message {
                held_socket = sockets.next();
            }
        }
    }
}

fn hand_back(state: &GuardState, held_socket: &mut Option<OwnedFd>) -> Result<()> {
    let mut server = if state.is_pipewire { connect::pipewire_server()? } else { connect::pulse_server()? };
    let desktop = server.desktop();
    if desktop.lacks_manager && held_socket.is_some() {
        anyhow::bail!("the session manager does not answer");
    }
    for action in state.custody.clone().plan_after_crash(&desktop) {
        match action {
            Action::Store(stored) => state_file::write(&stored),
            Action::TurnDown { sink, volume } => {
                set_volume_and_confirm(&mut *server, &sink, &volume)?;
            }
            Action::SetDefault(sink) => set_default_and_confirm(&mut *server, sink.as_deref())?,
            Action::Pin { program, sink } => server.pin(program, sink.as_deref())?,
            Action::RemoveSink(_) if state.has_null_sink => null_sink::remove()?,
            Action::RemoveSink(_) => *held_socket = None,
            other => log::error!("the guard cannot carry out {other:?}"),
        }
    }
    server.flush()
}
