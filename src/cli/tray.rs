//! `outhead tray`: a StatusNotifierItem. It sleeps until the daemon signals a change.

use anyhow::{Result, anyhow};
use crossbeam_channel::{Sender, unbounded};
use ksni::blocking::TrayMethods;
use ksni::menu::{CheckmarkItem, RadioGroup, RadioItem, StandardItem, SubMenu};
use ksni::{MenuItem, ToolTip};
use outhead_engine::engine::{Choice, Mode};
use outhead_formats::text::printable;
use zbus::blocking::MessageIterator;

use super::window;
use crate::config::keys::MODE;
use crate::daemon::bus::NAME;
use crate::daemon::bus::client::Client;
use crate::daemon::status::Status;

#[derive(Clone, Copy)]
enum Action {
    Refresh,
    Toggle,
    Recenter,
    SetMode(Mode),
    OpenWindow,
    Quit,
}

struct Tray {
    status: Option<Status>,
    /// Callbacks run inside the menu's own D-Bus loop, so they only pass the wish on.
    actions: Sender<Action>,
}

impl Tray {
    fn mode(&self) -> Option<Mode> {
        Mode::named(&self.status.as_ref()?.setting(MODE.name))
    }

    fn is_on(&self) -> bool {
        self.mode().is_some_and(|mode| mode != Mode::Bypass)
    }

    fn tracker_line(&self) -> String {
        let Some(Status { tracker, .. }) = &self.status else { return "outhead is not running".into() };
        let battery = tracker.battery_percent.map_or_else(String::new, |percent| format!(", battery {percent} %"));
        format!("Tracker: {}{battery}", tracker.state.name())
    }

    fn ask(&self, action: Action) {
        // It fails only while the program quits.
        let _ = self.actions.send(action);
    }
}

impl ksni::Tray for Tray {
    fn id(&self) -> String {
        "outhead".into()
    }

    fn title(&self) -> String {
        format!("outhead: {}", self.mode().map_or("not running", |mode| if self.is_on() { mode.name() } else { "off" }))
    }

    fn icon_name(&self) -> String {
        if self.is_on() { "audio-headphones" } else { "audio-headphones-symbolic" }.into()
    }

    fn tool_tip(&self) -> ToolTip {
        // Tool tips take markup, and a problem can hold a device's name.
        let problem = self.status.as_ref().and_then(|status| status.problem.as_deref());
        let problem = problem.map_or_else(String::new, |text| {
            format!("\n{}", printable(text).replace('&', "&amp;").replace('<', "&lt;"))
        });
        ToolTip { title: self.title(), description: self.tracker_line() + &problem, ..ToolTip::default() }
    }

    fn activate(&mut self, _x: i32, _y: i32) {
        self.ask(Action::Toggle);
    }

    fn secondary_activate(&mut self, _x: i32, _y: i32) {
        self.ask(Action::Recenter);
    }

    fn menu(&self) -> Vec<MenuItem<Self>> {
        let enabled = self.status.is_some();
        let asking = |action: Action| -> Box<dyn Fn(&mut Self) + Send> { Box::new(move |tray| tray.ask(action)) };
        let modes = RadioGroup {
            selected: Mode::NAMES.iter().position(|&(_, mode)| Some(mode) == self.mode()).unwrap_or(0),
            select: Box::new(|tray: &mut Self, index| tray.ask(Action::SetMode(Mode::NAMES[index].1))),
            options: Mode::names()
                .into_iter()
                .map(|name| RadioItem { label: name.into(), ..RadioItem::default() })
                .collect(),
        };
        vec![
            StandardItem { label: "Open Window".into(), activate: asking(Action::OpenWindow), ..Default::default() }
                .into(),
            CheckmarkItem {
                label: "On".into(),
                checked: self.is_on(),
                enabled,
                activate: asking(Action::Toggle),
                ..Default::default()
            }
            .into(),
            StandardItem {
                label: "Recentre".into(),
                enabled,
                activate: asking(Action::Recenter),
                ..Default::default()
            }
            .into(),
            SubMenu { label: "Mode".into(), enabled, submenu: vec![modes.into()], ..Default::default() }.into(),
            MenuItem::Separator,
            StandardItem { label: self.tracker_line(), enabled: false, ..Default::default() }.into(),
            MenuItem::Separator,
            StandardItem { label: "Close this icon".into(), activate: asking(Action::Quit), ..Default::default() }
                .into(),
        ]
    }

    fn watcher_offline(&self, _reason: ksni::OfflineReason) -> bool {
        log::warn!(
            "the desktop has no tray now, so the icon waits for one; on GNOME, enable the AppIndicator extension"
        );
        true
    }
}

fn refresh_on_signals(signals: MessageIterator, actions: &Sender<Action>) {
    for signal in signals {
        if signal.is_err() || actions.send(Action::Refresh).is_err() {
            break;
        }
    }
    // The signals end when the session does. It fails only while the program quits.
    let _ = actions.send(Action::Quit);
}

fn carry_out(action: Action, client: &Client) -> Result<()> {
    match action {
        Action::Refresh | Action::Quit => {}
        Action::Toggle => {
            client.toggle()?;
        }
        Action::OpenWindow => {
            let mut child = window::command().spawn().map_err(|error| anyhow!(window::explain(&error)))?;
            std::thread::spawn(move || child.wait());
        }
        Action::Recenter => client.recenter()?,
        Action::SetMode(mode) => client.set(MODE.name, mode.name())?,
    }
    Ok(())
}

pub fn run() -> Result<()> {
    let (client, (actions, inbox)) = (Client::connect()?, unbounded());
    let rules =
        [format!("interface='{NAME}',member='StatusChanged'"), format!("member='NameOwnerChanged',arg0='{NAME}'")];
    for rule in rules {
        let signals =
            MessageIterator::for_match_rule(format!("type='signal',{rule}").as_str(), client.connection(), None)?;
        let actions = actions.clone();
        std::thread::spawn(move || refresh_on_signals(signals, &actions));
    }
    let tray = Tray { status: client.status().ok(), actions };
    let handle =
        tray.assume_sni_available(true).spawn().map_err(|error| anyhow!("cannot show a tray icon ({error})"))?;
    for action in inbox {
        if matches!(action, Action::Quit) {
            break;
        }
        if let Err(error) = carry_out(action, &client) {
            log::warn!("{error:#}");
        }
        let status = client.status().ok();
        handle.update(|tray| tray.status = status);
    }
    Ok(())
}
