//! The main view.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use adw::prelude::*;
use gtk::{gio, glib};

use crate::daemon::Daemon;
use crate::notices::{Notice, Remedy, notices};
use crate::state::{State, short_name};
use crate::widgets::*;
use crate::{command, pickers, stage};

pub fn build(daemon: &Rc<Daemon>) -> gtk::Box {
    let recenter = gtk::Button::builder().label("Recentre").action_name("app.recenter");
    let recenter = recenter
        .tooltip_text("Put the stage where you look now")
        .halign(gtk::Align::End)
        .valign(gtk::Align::End)
        .build();
    let picture = gtk::Overlay::builder().child(&stage::build(daemon, 250)).build();
    picture.add_overlay(&recenter);
    let sound = boxed_list(&[&slider(daemon, "aperture", "Width"), &room(daemon), &slider(daemon, "timbre", "Timbre")]);
    let controls = column(12, &[&power(daemon), &sound, &devices(daemon)]);
    daemon.show_with(glib::clone!(
        #[weak]
        controls,
        move |state| {
            controls.set_sensitive(state.status.is_some());
            recenter.set_visible(state.tracker().is_tracking());
        }
    ));
    column(0, &[&header(), &page(&column(12, &[&notice_list(daemon), &picture, &controls]))])
}

fn header() -> adw::HeaderBar {
    let menu = gio::Menu::new();
    for (label, action) in [("Set Up Again", "app.welcome"), ("About outhead", "app.about")] {
        menu.append(Some(label), Some(action));
    }
    let menu = gtk::MenuButton::builder()
        .icon_name("open-menu-symbolic")
        .tooltip_text("Main Menu")
        .menu_model(&menu)
        .primary(true)
        .build();
    let settings = gtk::Button::builder()
        .icon_name("emblem-system-symbolic")
        .tooltip_text("Settings")
        .action_name("app.settings")
        .build();
    name(&menu, "Main Menu");
    name(&settings, "Settings");
    let header = adw::HeaderBar::builder().css_classes(["flat"]).build();
    header.pack_end(&menu);
    header.pack_start(&settings);
    header
}

fn power(daemon: &Rc<Daemon>) -> gtk::ListBox {
    let (row, switch) = (row("", ""), gtk::Switch::builder().valign(gtk::Align::Center).build());
    row.add_css_class("power");
    row.add_suffix(&switch);
    row.set_activatable_widget(Some(&switch));
    name(&switch, "Sound out of the head");
    switch.connect_active_notify(glib::clone!(
        #[strong]
        daemon,
        move |_| daemon.tell("Toggle", ())
    ));
    daemon.show_with(glib::clone!(
        #[weak]
        row,
        move |state| {
            switch.set_active(state.is_on());
            row.set_title(if state.is_on() { "On" } else { "Off" });
            row.set_subtitle(state.lack_of_effect().unwrap_or("The sound is out of your head"));
            if state.is_on() { row.add_css_class("on") } else { row.remove_css_class("on") }
        }
    ));
    boxed_list(&[&row])
}

fn slider(daemon: &Rc<Daemon>, key: &'static str, title: &str) -> adw::ActionRow {
    let (row, scale) = (row(title, ""), gtk::Scale::with_range(gtk::Orientation::Horizontal, 0.0, 1.0, 0.05));
    scale.set_size_request(232, -1);
    name(&scale, title);
    ignore_wheel(&scale);
    let is_marked = Cell::new(false);
    row.add_suffix(&scale);
    scale.connect_value_changed(glib::clone!(
        #[strong]
        daemon,
        move |scale| daemon.change(key, &format!("{:.2}", scale.value()))
    ));
    daemon.show_with(move |state| {
        if let Some(key) = state.key(key) {
            scale.set_range(key.range[0], key.range[1]);
            if let (Ok(default), false) = (key.default.parse(), is_marked.replace(true)) {
                scale.add_mark(default, gtk::PositionType::Bottom, None);
            }
            scale.set_tooltip_text(Some(&key.help));
            scale.set_value(state.number(&key.name));
        }
    });
    row
}

fn room(daemon: &Rc<Daemon>) -> adw::ActionRow {
    let buttons = gtk::Box::builder().css_classes(["linked", "narrow"]).valign(gtk::Align::Center).build();
    let mut toggles = Vec::new();
    for (label, value) in [("Off", "off"), ("Simple", "simple"), ("Studio", "studio")] {
        let toggle = gtk::ToggleButton::with_label(label);
        name(&toggle, &format!("Room: {label}"));
        toggle.connect_clicked(glib::clone!(
            #[strong]
            daemon,
            move |_| daemon.change("room", value)
        ));
        buttons.append(&toggle);
        toggles.push((toggle, value));
    }
    buttons.append(&file_button(daemon, "room", "Room"));
    let row = row("Room", "");
    row.set_subtitle_lines(1);
    row.add_suffix(&buttons);
    daemon.show_with(glib::clone!(
        #[weak]
        row,
        move |state| {
            let room = state.value("room");
            toggles.iter().for_each(|(toggle, value)| toggle.set_active(room == *value));
            set_subtitle(&row, if room.contains('/') { short_name(room) } else { "" });
        }
    ));
    row
}

fn describe_output(state: &State) -> String {
    let Some(output) =
        state.status.as_ref().and_then(|status| status.output_description.as_ref().or(status.output.as_ref()))
    else {
        return "None".into();
    };
    match state.value("eq") {
        _ if state.status.as_ref().is_some_and(|status| status.plain) => format!("{output} · loudspeakers"),
        "none" => format!("{output} · not corrected"),
        eq if short_name(eq).starts_with(output) => format!("{output} · corrected"),
        eq => format!("{output} · {}", short_name(eq)),
    }
}

fn devices(daemon: &Rc<Daemon>) -> gtk::ListBox {
    let opening = |remedy: Remedy| {
        glib::clone!(
            #[strong]
            daemon,
            move |button: &gtk::Button| apply(&daemon, &remedy, button)
        )
    };
    let output =
        link_row("Headphones", "audio-headphones-symbolic", "Choose Headphones", opening(Remedy::ChooseOutput));
    let tracker =
        link_row("Head Tracker", "find-location-symbolic", "Choose Head Tracker", opening(Remedy::ChooseTracker));
    let list = boxed_list(&[&output, &tracker]);
    daemon.show_with(move |state| {
        set_subtitle(&output, &describe_output(state));
        set_subtitle(&tracker, &state.tracker().in_words());
    });
    list
}

pub fn apply(daemon: &Rc<Daemon>, remedy: &Remedy, button: &gtk::Button) {
    match remedy {
        Remedy::Start => {
            button.set_sensitive(false);
            let button = button.clone();
            daemon.spawn(async move |daemon| {
                let outcome = command::start_daemon(daemon).await;
                button.set_sensitive(true);
                outcome
            });
        }
        Remedy::MakeDefault => daemon.spawn(async |daemon| daemon.make_default().await),
        Remedy::ChooseOutput => drop(dialog(button, "Headphones", &pickers::headphones::build(daemon))),
        Remedy::ChooseTracker => drop(dialog(button, "Head Tracker", &pickers::trackers::build(daemon))),
        Remedy::Open(path) => {
            let uri = gio::File::for_path(path).uri();
            daemon.spawn(async move |_| {
                let opened = gio::AppInfo::launch_default_for_uri_future(&uri, gio::AppLaunchContext::NONE).await;
                opened.map_err(|error| format!("no text editor opens it ({})", error.message()))
            });
        }
        Remedy::Set(key, value) => daemon.change(key, value),
    }
}

pub fn notice_list(daemon: &Rc<Daemon>) -> gtk::Box {
    let (list, shown) = (column(6, &[]), RefCell::new(Vec::new()));
    daemon.show_while(
        &list,
        glib::clone!(
            #[strong]
            daemon,
            #[weak]
            list,
            move |state| {
                let notices = notices(state);
                list.set_visible(!notices.is_empty());
                if shown.replace(notices.clone()) != notices {
                    while let Some(child) = list.first_child() {
                        list.remove(&child);
                    }
                    notices.into_iter().for_each(|notice| list.append(&notice_card(&daemon, notice)));
                }
            }
        ),
    );
    list
}

fn notice_card(daemon: &Rc<Daemon>, Notice { text, remedy }: Notice) -> gtk::Box {
    const LONGEST_BESIDE_A_BUTTON: usize = 40;
    let orientation =
        if text.len() > LONGEST_BESIDE_A_BUTTON { gtk::Orientation::Vertical } else { gtk::Orientation::Horizontal };
    let card = gtk::Box::builder()
        .orientation(orientation)
        .spacing(8)
        .css_classes(["notice"])
        .accessible_role(gtk::AccessibleRole::Alert)
        .build();
    let label = paragraph(&sentence(&text), "body");
    label.set_properties(&[("justify", &gtk::Justification::Left), ("xalign", &0f32), ("hexpand", &true)]);
    name(&card, &label.text());
    card.append(&label);
    if let Some((label, remedy)) = remedy {
        let button = button(
            label,
            glib::clone!(
                #[strong]
                daemon,
                move |button| apply(&daemon, &remedy, button)
            ),
        );
        button.set_halign(gtk::Align::End);
        card.append(&button);
    }
    card
}
