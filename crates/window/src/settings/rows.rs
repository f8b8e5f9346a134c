//! One row for a setting, by its kind.

use std::cell::RefCell;
use std::rc::Rc;

use adw::prelude::*;
use gtk::glib;

use crate::daemon::Daemon;
use crate::state::{Key, short_name};
use crate::widgets::*;

pub fn build(daemon: &Rc<Daemon>, key: &Key) -> gtk::Widget {
    let control: gtk::Widget = match key.kind.as_str() {
        "choice" | "file" => return choice(daemon, key).upcast(),
        "switch" => switch(daemon, key.name.clone()).upcast(),
        "range" => number(daemon, key).upcast(),
        _ => text(daemon, key.name.clone()).upcast(),
    };
    let row = row(&key.title, &key.help.replace('`', ""));
    control.set_valign(gtk::Align::Center);
    row.add_suffix(&control);
    row.set_activatable_widget(Some(&control));
    name(&control, &key.title);
    row.upcast()
}

/// Shows the chosen value. Left to itself, a narrow row would cut even a short one to make room for its subtitle.
fn whole_words() -> gtk::SignalListItemFactory {
    const LONGEST_WHOLE: usize = 14;
    let factory = gtk::SignalListItemFactory::new();
    factory.connect_bind(|_, item| {
        let Some(item) = item.downcast_ref::<gtk::ListItem>() else { return };
        let text = item.item().and_downcast::<gtk::StringObject>().map(|text| text.string()).unwrap_or_default();
        let label = gtk::Label::builder().label(text.as_str()).max_width_chars(20).xalign(1.0).build();
        if text.len() > LONGEST_WHOLE {
            label.set_ellipsize(gtk::pango::EllipsizeMode::End);
        }
        item.set_child(Some(&label));
    });
    factory
}

fn choice(daemon: &Rc<Daemon>, key: &Key) -> adw::ComboRow {
    let labels = gtk::StringList::new(&key.choices.iter().map(String::as_str).collect::<Vec<&str>>());
    let row = adw::ComboRow::builder().title(glib::markup_escape_text(&key.title)).model(&labels).build();
    row.set_list_factory(row.factory().as_ref());
    row.set_factory(Some(&whole_words()));
    // The list shows the choices, and the title what the file is for.
    let (purpose, values) = key.help.split_once(": ").unwrap_or((&key.help, &key.help));
    set_subtitle(&row, &if key.kind == "file" { capitalised(values) } else { purpose.into() });
    if key.kind == "file" {
        row.add_suffix(&file_button(daemon, &key.name, &key.title));
    }
    // A file that has been chosen stands after the named choices.
    let (values, named) = (Rc::new(RefCell::new(key.choices.clone())), key.choices.len());
    let name = key.name.clone();
    row.connect_selected_notify(glib::clone!(
        #[strong]
        daemon,
        #[strong]
        values,
        #[strong]
        name,
        move |row| {
            if let Some(value) = values.borrow().get(row.selected() as usize) {
                daemon.change(&name, value);
            }
        }
    ));
    daemon.show_with(glib::clone!(
        #[weak]
        row,
        move |state| {
            let value = state.value(&name);
            let known = values.borrow().iter().position(|known| known == value);
            if known.is_none() && !value.is_empty() {
                values.borrow_mut().splice(named.., [value.to_owned()]);
                labels.splice(named as u32, labels.n_items() - named as u32, &[short_name(value)]);
            }
            row.set_selected(known.unwrap_or(named) as u32);
        }
    ));
    row
}

fn switch(daemon: &Rc<Daemon>, name: String) -> gtk::Switch {
    let switch = gtk::Switch::new();
    switch.connect_active_notify(glib::clone!(
        #[strong]
        daemon,
        #[strong]
        name,
        move |switch| daemon.change(&name, &switch.is_active().to_string())
    ));
    daemon.show_with(glib::clone!(
        #[weak]
        switch,
        move |state| switch.set_active(state.value(&name) == "true")
    ));
    switch
}

fn number(daemon: &Rc<Daemon>, key: &Key) -> gtk::SpinButton {
    let ([least, most], name) = (key.range, key.name.clone());
    let (step, digits) = if most - least > 20.0 { (1.0, u32::from(most < 50.0)) } else { (0.05, 2) };
    let spin = gtk::SpinButton::with_range(least, most, step);
    spin.set_digits(digits);
    spin.set_width_chars(5);
    ignore_wheel(&spin);
    spin.connect_value_changed(glib::clone!(
        #[strong]
        daemon,
        #[strong]
        name,
        move |spin| daemon.change(&name, &format!("{:.2}", spin.value()))
    ));
    daemon.show_with(glib::clone!(
        #[weak]
        spin,
        move |state| {
            if spin.value() != state.number(&name) {
                spin.set_value(state.number(&name));
            }
        }
    ));
    spin
}

/// It is saved on Enter, and on leaving.
fn text(daemon: &Rc<Daemon>, name: String) -> gtk::Entry {
    let entry = gtk::Entry::builder().width_chars(11).max_width_chars(11).build();
    let shown = Rc::new(RefCell::new(String::new()));
    let save = glib::clone!(
        #[strong]
        daemon,
        #[strong]
        name,
        #[strong]
        shown,
        #[weak]
        entry,
        move || {
            let text = entry.text().to_string();
            if shown.replace(text.clone()) != text {
                daemon.change(&name, &text);
            }
        }
    );
    let focus = gtk::EventControllerFocus::new();
    focus.connect_leave(glib::clone!(
        #[strong]
        save,
        move |_| save()
    ));
    entry.add_controller(focus);
    entry.connect_activate(move |_| save());
    daemon.show_with(glib::clone!(
        #[weak]
        entry,
        move |state| {
            // What is being typed stays, until the setting itself changes.
            if shown.replace(state.value(&name).into()) != state.value(&name) {
                entry.set_text(state.value(&name));
            }
        }
    ));
    entry
}
