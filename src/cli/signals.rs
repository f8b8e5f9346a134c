//! Ctrl-C and its kin, for commands that have to clean up first.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::Result;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

/// The signals that would end the process. Under `nohup`, a hang-up is not among them.
pub fn stop_signals() -> Vec<i32> {
    // SAFETY: all zeros is a valid `sigaction`, and with no new action the call only writes into it.
    let ignores_hang_up = unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(SIGHUP, std::ptr::null(), &mut action) == 0 && action.sa_sigaction == libc::SIG_IGN
    };
    if ignores_hang_up { vec![SIGINT, SIGTERM] } else { vec![SIGINT, SIGTERM, SIGHUP] }
}

/// Turns the signals that would end the process into a flag, so that it can clean up first.
pub struct StopSignal(Arc<AtomicBool>);

impl StopSignal {
    pub fn watch() -> Result<Self> {
        let flag = Arc::default();
        for signal in stop_signals() {
            signal_hook::flag::register(signal, Arc::clone(&flag))?;
        }
        Ok(Self(flag))
    }

    pub fn has_come(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}
