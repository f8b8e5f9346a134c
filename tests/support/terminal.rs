//! A real terminal, by tmux on a socket of its own.

use super::desktop::Desktop;
use super::process::Process;
use super::{OUTHEAD, succeed, wait_until};

pub struct Terminal<'a> {
    desktop: &'a Desktop,
    _server: Process,
}

impl<'a> Terminal<'a> {
    /// A shell at 80 by 24, in which `$OUTHEAD` is the program.
    pub fn open(desktop: &'a Desktop) -> Self {
        let server = desktop
            .spawn(desktop.command("tmux -u -f /dev/null -S run/tmux -D").env("OUTHEAD", OUTHEAD), "services.log");
        wait_until("tmux listens", 10.0, || desktop.path("run/tmux").exists());
        let terminal = Self { desktop, _server: server };
        terminal.tmux("new-session -d -x 80 -y 24 sh");
        terminal
    }

    pub fn tmux(&self, line: &str) -> String {
        self.desktop.run(&format!("tmux -u -S run/tmux {line}"))
    }

    pub fn enter(&self, line: &str) {
        succeed(self.desktop.command("tmux -S run/tmux send-keys").args([line, "Enter"]));
    }

    pub fn press(&self, keys: &str) {
        self.tmux(&format!("send-keys {keys}"));
    }

    pub fn screen(&self) -> String {
        self.tmux("capture-pane -p")
    }

    #[track_caller]
    pub fn wait_for(&self, text: &str) -> String {
        let shown =
            (0..400).map(|_| self.screen()).inspect(|_| super::sleep_s(0.04)).find(|screen| screen.contains(text));
        shown.unwrap_or_else(|| panic!("{text:?} never showed:\n{}", self.screen()))
    }
}
