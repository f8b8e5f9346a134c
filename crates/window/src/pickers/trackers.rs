//! The trackers in reach.

use std::rc::Rc;

use adw::prelude::*;
use gtk::glib;
use serde::Deserialize;

use super::options::{Choice, Options, heading};
use crate::command;
use crate::daemon::Daemon;
use crate::widgets::*;

/// Those that cannot be seen before they send.
const OTHERS: [(&str, &str, &str); 4] = [
    ("Automatic", "Any Bluetooth or USB tracker that turns up", "auto"),
    ("opentrack", "UDP to this computer, by default on port 4242", "opentrack"),
    ("OSC", "To this computer, by default on port 9000", "osc"),
    ("No Tracker", "", "none"),
];

#[derive(Deserialize)]
struct Sighting {
    spec: String,
    description: String,
}

pub fn build(daemon: &Rc<Daemon>) -> gtk::Box {
    let [found, others] = [(); 2].map(|()| {
        Options::new(glib::clone!(
            #[strong]
            daemon,
            move |spec| daemon.change("tracker", spec)
        ))
    });
    found.set(Vec::new());
    others.set(OTHERS.map(|(title, subtitle, spec)| Choice::new(title, subtitle, spec)).into());
    let (note, now) = (paragraph("", "dim-label"), paragraph("", "body"));
    let look = glib::clone!(
        #[strong]
        daemon,
        #[strong]
        found,
        #[weak]
        note,
        move |again: &gtk::Button| {
            again.set_sensitive(false);
            note.set_label("Looking…");
            note.set_visible(true);
            glib::spawn_future_local(glib::clone!(
                #[strong]
                daemon,
                #[strong]
                found,
                #[strong]
                again,
                async move {
                    let sightings = command::run_json::<Vec<Sighting>>(&["trackers", "--json"]).await;
                    again.set_sensitive(true);
                    note.set_visible(!sightings.as_ref().is_ok_and(|sightings| !sightings.is_empty()));
                    note.set_label(&match &sightings {
                        Ok(_) => "No tracker, earbuds or camera was found. Switch one on, and look again.".into(),
                        Err(cause) => sentence(cause),
                    });
                    found.set(
                        sightings
                            .iter()
                            .flatten()
                            .map(|seen| Choice::new(&seen.description, &seen.spec, &seen.spec))
                            .collect(),
                    );
                    let state = daemon.state();
                    found.mark(|choice| choice.value == state.value("tracker"));
                }
            ));
        }
    );
    let again = icon_button("view-refresh-symbolic", "Look Again", look.clone());
    again.add_css_class("flat");
    again.connect_map(look);
    let top = gtk::CenterBox::new();
    top.set_start_widget(Some(&heading("In Reach")));
    top.set_end_widget(Some(&again));

    let picker = column(12, &[&now, &top, &found.list, &note, &heading("Others"), &others.list]);
    daemon.show_while(&picker, move |state| {
        let tracker = state.tracker();
        now.set_label(&if tracker.is_tracking() {
            format!("Following your head: {}", tracker.in_words())
        } else {
            tracker.in_words()
        });
        now.set_css_classes(if tracker.is_tracking() { &["success", "heading"] } else { &["dim-label"] });
        found.mark(|choice| choice.value == state.value("tracker"));
        others.mark(|choice| state.value("tracker").split(':').next() == Some(&choice.value));
    });
    picker
}
