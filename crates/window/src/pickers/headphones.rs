//! The output, and its correction by name.

use std::cell::Cell;
use std::rc::Rc;

use adw::prelude::*;
use gtk::glib;
use serde::Deserialize;

use super::options::{Choice, Options, heading};
use crate::command;
use crate::daemon::Daemon;
use crate::state::{State, short_name};
use crate::widgets::*;

const MOST_SHOWN: usize = 8;
/// A longer list would push the search out of sight, so it is folded.
const MOST_OUTPUTS: usize = 4;
const SOURCE: &str = "Corrections are downloaded from AutoEQ.";

#[derive(Deserialize)]
struct Model {
    name: String,
    by: String,
}

pub fn build(daemon: &Rc<Daemon>) -> gtk::Box {
    column(12, &[&heading("Play On"), &outputs(daemon), &heading("Correction"), &correction(daemon)])
}

fn outputs(daemon: &Rc<Daemon>) -> gtk::Box {
    let unfold =
        gtk::ToggleButton::builder().label("Show All Outputs").halign(gtk::Align::Center).css_classes(["flat"]).build();
    let options = Options::new(glib::clone!(
        #[strong]
        daemon,
        #[weak]
        unfold,
        move |name| {
            daemon.change("output", name);
            unfold.set_active(false);
        }
    ));
    let picker = column(6, &[&options.list, &unfold]);
    let weak_unfold = unfold.downgrade();
    let show = move |state: &State| {
        let Some(unfold) = weak_unfold.upgrade() else { return };
        let status = state.status.clone().unwrap_or_default();
        let chosen = state.value("output");
        let now = status.output_description.filter(|_| chosen == "auto").map(|now| format!("Now {now}"));
        let automatic =
            Choice::new("Automatic", now.as_deref().unwrap_or("Whichever headphones are connected"), "auto");
        let mut choices = vec![automatic];
        for output in &status.outputs {
            let has_twin = status.outputs.iter().filter(|other| other.description == output.description).count() > 1;
            let title =
                if has_twin { format!("{} ({})", output.description, output.name) } else { output.description.clone() };
            choices.push(Choice::new(&title, "", &output.name));
        }
        let is_chosen = |choice: &Choice| choice.value == chosen || choice.title == chosen;
        if !chosen.is_empty() && !choices.iter().any(is_chosen) {
            choices.push(Choice::new(chosen, "Not among the connected outputs", chosen));
        }
        unfold.set_visible(choices.len() > MOST_OUTPUTS);
        if choices.len() > MOST_OUTPUTS && !unfold.is_active() {
            choices.retain(|choice| choice.value == "auto" || is_chosen(choice));
        }
        options.set(choices);
        options.mark(is_chosen);
    };
    daemon.show_while(&picker, show.clone());
    let daemon = Rc::clone(daemon);
    unfold.connect_toggled(move |_| show(&daemon.state()));
    picker
}

/// A stored preset's name is its model's and its source's, with some signs spelled otherwise.
fn is_in_use(choice: &Choice, state: &State) -> bool {
    let stored = short_name(state.value("eq"));
    let is_kept = |sign: char| sign.is_alphanumeric() || " ()&+,-".contains(sign);
    let name: String = choice
        .title
        .chars()
        .map(|sign| if is_kept(sign) { sign.into() } else { format!("_{:x}", u32::from(sign)) })
        .collect();
    stored.strip_prefix(&name).is_some_and(|rest| rest.starts_with(" by "))
}

/// A download's error names its whole address, which helps only in a terminal.
fn without_address(cause: &str) -> String {
    match cause.split_once("cannot get http").and_then(|(_, rest)| rest.split_once(": ")) {
        Some((_, reason)) => format!("the download has failed: {reason}"),
        None => cause.into(),
    }
}

pub fn correction(daemon: &Rc<Daemon>) -> gtk::Box {
    let entry = gtk::SearchEntry::builder().placeholder_text("Your model, such as HD 650").search_delay(250).build();
    name(&entry, "Headphone model");
    let note = paragraph(SOURCE, "dim-label");
    let options = Options::new(glib::clone!(
        #[strong]
        daemon,
        #[weak]
        note,
        move |name| {
            let name = name.to_owned();
            note.set_label("Downloading…");
            daemon.spawn(async move |_| {
                let outcome = command::run(&["headphones", "use", "--", &name]).await;
                note.set_label(SOURCE);
                outcome.and(Ok(())).map_err(|cause| without_address(&cause))
            });
        }
    ));
    options.set(Vec::new());
    let current = row("", "In use");
    let remove = glib::clone!(
        #[strong]
        daemon,
        move |_: &gtk::Button| daemon.change("eq", "none")
    );
    current.add_suffix(&icon_button("user-trash-symbolic", "Remove This Correction", remove));
    let current_list = boxed_list(&[&current]);
    let picker = column(12, &[&entry, &options.list, &current_list, &note]);
    daemon.show_while(
        &picker,
        glib::clone!(
            #[strong]
            options,
            move |state| {
                options.mark(|choice| is_in_use(choice, state));
                current.set_title(&glib::markup_escape_text(short_name(state.value("eq"))));
                current_list.set_visible(!["", "none"].contains(&state.value("eq")));
            }
        ),
    );

    let latest = Rc::new(Cell::new(0u32));
    let search = glib::clone!(
        #[strong]
        daemon,
        move |entry: &gtk::SearchEntry| {
            let (words, own) = (entry.text().trim().to_owned(), latest.get() + 1);
            latest.set(own);
            glib::spawn_future_local(glib::clone!(
                #[strong]
                daemon,
                #[strong]
                options,
                #[strong]
                latest,
                #[strong]
                note,
                async move {
                    // With no words it goes by the output's own name.
                    let line: Vec<&str> =
                        ["headphones", "search", "--json", "--"].into_iter().chain(words.split_whitespace()).collect();
                    let found = command::run_json::<Vec<Model>>(&line).await;
                    if latest.get() != own {
                        return;
                    }
                    note.set_label(&match &found {
                        Err(cause) if !words.is_empty() => sentence(&without_address(cause)),
                        Ok(models) if models.is_empty() && !words.is_empty() => {
                            "No model has that name. Type its whole number, or fewer words.".into()
                        }
                        _ => SOURCE.into(),
                    });
                    let choice =
                        |model: &Model| Choice::new(&model.name, &format!("Measured by {}", model.by), &model.name);
                    options.set(found.unwrap_or_default().iter().take(MOST_SHOWN).map(choice).collect());
                    let state = daemon.state();
                    options.mark(|choice| is_in_use(choice, &state));
                }
            ));
        }
    );
    entry.connect_search_changed(search.clone());
    entry.connect_map(search);
    picker
}
