//! Small parts that several views use. Rows take markup, so all text from outside goes through here.

use std::cell::RefCell;
use std::rc::Rc;

use adw::prelude::*;
use gtk::{gdk, glib};

use crate::daemon::Daemon;

pub fn capitalised(text: &str) -> String {
    let mut characters = text.chars();
    let first =
        characters.next().filter(|_| !text.starts_with("outhead")).map(|first| first.to_uppercase().to_string());
    first.map_or_else(|| text.to_owned(), |first| first + characters.as_str())
}

/// The daemon's messages are parts of a line in a log.
pub fn sentence(text: &str) -> String {
    let whole = capitalised(&text.replace('`', ""));
    if whole.ends_with(['.', '?']) { whole } else { whole + "." }
}

pub fn row(title: &str, subtitle: &str) -> adw::ActionRow {
    let row = adw::ActionRow::builder().title(glib::markup_escape_text(title)).build();
    set_subtitle(&row, subtitle);
    row
}

pub fn set_subtitle(row: &impl IsA<adw::ActionRow>, text: &str) {
    row.set_subtitle(&glib::markup_escape_text(text));
}

/// What a screen reader calls it.
pub fn name(widget: &impl IsA<gtk::Accessible>, name: &str) {
    widget.reset_relation(gtk::AccessibleRelation::LabelledBy);
    widget.update_property(&[gtk::accessible::Property::Label(name)]);
}

pub fn button(label: &str, on_click: impl Fn(&gtk::Button) + 'static) -> gtk::Button {
    let button = gtk::Button::builder().label(label).valign(gtk::Align::Center).build();
    button.connect_clicked(on_click);
    button
}

pub fn icon_button(icon: &str, label: &str, on_click: impl Fn(&gtk::Button) + 'static) -> gtk::Button {
    let button = gtk::Button::builder().icon_name(icon).tooltip_text(label).valign(gtk::Align::Center).build();
    name(&button, label);
    button.connect_clicked(on_click);
    button
}

/// A turn of the wheel on the way down the page must not change the sound.
pub fn ignore_wheel(control: &impl IsA<gtk::Widget>) {
    for controller in control.observe_controllers().iter::<glib::Object>().flatten() {
        if let Ok(wheel) = controller.downcast::<gtk::EventControllerScroll>() {
            wheel.set_propagation_phase(gtk::PropagationPhase::None);
        }
    }
}

/// A row that leads to a dialog.
pub fn link_row(title: &str, icon: &str, action: &str, on_click: impl Fn(&gtk::Button) + 'static) -> adw::ActionRow {
    let (row, button) = (row(title, ""), icon_button("go-next-symbolic", action, on_click));
    button.add_css_class("flat");
    row.add_prefix(&gtk::Image::builder().icon_name(icon).accessible_role(gtk::AccessibleRole::Presentation).build());
    row.add_suffix(&button);
    row.set_activatable_widget(Some(&button));
    name(&button, action);
    row
}

pub fn paragraph(text: &str, style: &str) -> gtk::Label {
    let label = gtk::Label::builder().label(text).css_classes([style]).justify(gtk::Justification::Center);
    label.wrap(true).wrap_mode(gtk::pango::WrapMode::WordChar).build()
}

pub fn column(spacing: i32, children: &[&dyn AsRef<gtk::Widget>]) -> gtk::Box {
    let column = gtk::Box::new(gtk::Orientation::Vertical, spacing);
    children.iter().for_each(|child| column.append(child.as_ref()));
    column
}

pub fn boxed_list(rows: &[&adw::ActionRow]) -> gtk::ListBox {
    let list = gtk::ListBox::builder().selection_mode(gtk::SelectionMode::None).css_classes(["boxed-list"]).build();
    rows.iter().for_each(|row| list.append(*row));
    list
}

/// It scrolls, and keeps a readable width.
pub fn page(content: &impl IsA<gtk::Widget>) -> gtk::ScrolledWindow {
    let clamp = adw::Clamp::builder().maximum_size(520).tightening_threshold(420).child(content);
    let clamp = clamp.margin_start(12).margin_end(12).margin_top(6).margin_bottom(18).build();
    let viewport = gtk::Viewport::builder().scroll_to_focus(true).child(&clamp).build();
    gtk::ScrolledWindow::builder().hscrollbar_policy(gtk::PolicyType::Never).vexpand(true).child(&viewport).build()
}

pub fn dialog(opener: &impl IsA<gtk::Widget>, title: &str, content: &impl IsA<gtk::Widget>) -> adw::Window {
    let header = adw::HeaderBar::builder().css_classes(["flat"]).build();
    let dialog = adw::Window::builder().title(title).modal(true).default_width(400).default_height(560).build();
    dialog.set_content(Some(&column(0, &[&header, &page(content)])));
    dialog.set_transient_for(opener.root().and_downcast_ref::<gtk::Window>());
    let escape = gtk::KeyvalTrigger::new(gdk::Key::Escape, gdk::ModifierType::empty());
    let shortcuts = gtk::ShortcutController::new();
    shortcuts.add_shortcut(gtk::Shortcut::new(Some(escape), Some(gtk::NamedAction::new("window.close"))));
    dialog.add_controller(shortcuts);
    dialog.present();
    dialog
}

/// Asks for a file, and makes it the value of `key`.
pub fn file_button(daemon: &Rc<Daemon>, key: &str, title: &str) -> gtk::Button {
    let (daemon, key, label) = (Rc::clone(daemon), key.to_owned(), format!("Choose a File for {title}"));
    // A native chooser closes when nobody holds it.
    let open = RefCell::new(None);
    icon_button("document-open-symbolic", &label.clone(), move |button| {
        let parent = button.root().and_downcast::<gtk::Window>();
        let chooser =
            gtk::FileChooserNative::new(Some(&label), parent.as_ref(), gtk::FileChooserAction::Open, None, None);
        chooser.set_modal(true);
        let (daemon, key) = (Rc::clone(&daemon), key.clone());
        chooser.connect_response(move |chooser, response| {
            if let (gtk::ResponseType::Accept, Some(path)) = (response, chooser.file().and_then(|file| file.path())) {
                daemon.change(&key, &path.to_string_lossy());
            }
        });
        chooser.show();
        open.replace(Some(chooser));
    })
}

/// The theme's text and accent colours, for drawings.
pub fn colours(widget: &impl IsA<gtk::Widget>) -> [gdk::RGBA; 2] {
    let style = widget.style_context();
    [style.color(), style.lookup_color("accent_color").unwrap_or_else(|| style.color())]
}

pub fn set_colour(canvas: &gtk::cairo::Context, colour: gdk::RGBA, opacity: f64) {
    canvas.set_source_rgba(colour.red().into(), colour.green().into(), colour.blue().into(), opacity);
}
