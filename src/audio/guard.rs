//! A small second process that waits for ours to end, however it ends, and then puts things right.

use std::io::{BufRead, Write};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::sync::Arc;

use anyhow::{Context, Result};

/// Dropping it dismisses the guard: we are then alive to put things right ourselves.
pub struct Guard(Child);

impl Guard {
    /// `command` is one of this program's hidden commands.
    pub fn spawn(command: &str) -> Result<Self> {
        let mut process = Command::new("/proc/self/exe");
        // In a group of its own, so that the terminal's Ctrl-C does not reach it.
        process
            .arg0("outhead")
            .arg(command)
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .process_group(0);
        Ok(Self(process.spawn().context("cannot start the process that cleans up after a crash")?))
    }

    /// Replaces what it was told before.
    pub fn tell(&mut self, line: &str) {
        // It fails only if somebody has killed the guard.
        let _ = self.0.stdin.as_mut().map(|pipe| writeln!(pipe, "{}", line.replace('\n', " ")));
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        // Both fail only if it has ended already.
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

/// The guard's side: waits for the daemon to end, and returns the last thing that it told.
pub fn await_last_words() -> Result<Option<String>> {
    // systemd sends this to what is left of a service that has crashed.
    signal_hook::flag::register(libc::SIGTERM, Arc::default())?;
    Ok(std::io::stdin().lock().lines().map_while(Result::ok).last())
}
