//! Every setting, from the daemon's own table, and what goes with some of them.

mod curve;
mod profiles;
mod rows;

use std::rc::Rc;

use adw::prelude::*;
use gtk::glib;

use crate::daemon::Daemon;
use crate::notices::Remedy;
use crate::widgets::*;
use crate::{calibration, home, pickers};

/// The daemon's groups, with their titles and icons. A group that is unknown here goes on the first page.
const PAGES: [(&str, &str, &str); 3] = [
    ("sound", "Sound", "audio-headphones-symbolic"),
    ("tracking", "Tracking", "find-location-symbolic"),
    ("routing", "Devices", "audio-card-symbolic"),
];

fn group(title: &str, rows: impl IntoIterator<Item = gtk::Widget>) -> adw::PreferencesGroup {
    let group = adw::PreferencesGroup::builder().title(title).build();
    rows.into_iter().for_each(|row| group.add(&row));
    group
}

fn correction(daemon: &Rc<Daemon>) -> adw::PreferencesGroup {
    let open = glib::clone!(
        #[strong]
        daemon,
        move |button: &gtk::Button| {
            dialog(button, "Correction", &pickers::headphones::correction(&daemon));
        }
    );
    let find = link_row("Find Your Model", "system-search-symbolic", "Find a Correction by Name", open);
    let curve = adw::PreferencesRow::builder().activatable(false).focusable(false).child(&curve::build(daemon)).build();
    let file = daemon.state().key("eq").map(|key| rows::build(daemon, key));
    group("Headphone Correction", [curve.upcast(), find.upcast()].into_iter().chain(file))
}

fn tracker(daemon: &Rc<Daemon>) -> adw::PreferencesGroup {
    let open = glib::clone!(
        #[strong]
        daemon,
        move |button: &gtk::Button| calibration::open(&daemon, button)
    );
    let calibrate = link_row("Calibrate", "object-rotate-left-symbolic", "Start Calibration", open);
    calibrate.set_subtitle("Three poses, for when a nod tilts the stage");
    daemon.show_with(glib::clone!(
        #[weak]
        calibrate,
        move |state| calibrate.set_sensitive(!state.value("tracker").starts_with("webcam"))
    ));
    let open = glib::clone!(
        #[strong]
        daemon,
        move |button: &gtk::Button| home::apply(&daemon, &Remedy::ChooseTracker, button)
    );
    let choose = link_row("Find a Tracker", "system-search-symbolic", "Find a Tracker", open);
    group("", [choose.upcast(), calibrate.upcast()])
}

pub fn build(daemon: &Rc<Daemon>, parent: &adw::ApplicationWindow) -> adw::PreferencesWindow {
    let window = adw::PreferencesWindow::builder()
        .title("Settings")
        .transient_for(parent)
        .destroy_with_parent(true)
        .hide_on_close(true);
    let window = window.modal(false).default_width(620).default_height(720).width_request(360).build();
    window.set_application(parent.application().as_ref());
    window.connect_hide(glib::clone!(
        #[strong]
        daemon,
        move |_| daemon.saves_in_profile.set(false)
    ));
    let state = daemon.state();
    for (index, (name, title, icon)) in PAGES.into_iter().enumerate() {
        let page = adw::PreferencesPage::builder().title(title).icon_name(icon).build();
        let is_here = |group: &str| PAGES.iter().position(|page| page.0 == group).unwrap_or(0) == index;
        if is_here("sound") {
            page.add(&correction(daemon));
        } else if is_here("tracking") {
            page.add(&tracker(daemon));
        }
        let keys = state.keys.iter().filter(|key| is_here(&key.group) && key.name != "eq");
        for keys in keys.collect::<Vec<_>>().chunk_by(|a, b| a.group == b.group) {
            let title = if keys[0].group == name { title.into() } else { capitalised(&keys[0].group) };
            page.add(&group(&title, keys.iter().map(|key| rows::build(daemon, key))));
        }
        daemon.show_with(glib::clone!(
            #[weak]
            page,
            move |state| page.set_sensitive(state.status.is_some())
        ));
        window.add(&page);
    }
    window.add(&profiles::build(daemon));
    window
}
