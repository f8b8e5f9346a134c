//! A list of things to choose from, each with a button.

use std::cell::RefCell;
use std::rc::Rc;

use adw::prelude::*;

use crate::widgets::*;

#[derive(Clone, PartialEq)]
pub struct Choice {
    pub title: String,
    pub subtitle: String,
    pub value: String,
}

impl Choice {
    pub fn new(title: &str, subtitle: &str, value: &str) -> Self {
        Self { title: title.into(), subtitle: subtitle.into(), value: value.into() }
    }
}

pub struct Options {
    pub list: gtk::ListBox,
    shown: RefCell<Vec<(Choice, gtk::Button)>>,
    on_use: Rc<dyn Fn(&str)>,
}

impl Options {
    pub fn new(on_use: impl Fn(&str) + 'static) -> Rc<Self> {
        Rc::new(Self { list: boxed_list(&[]), shown: RefCell::default(), on_use: Rc::new(on_use) })
    }

    /// Rows that have not changed stay, and so keep the keyboard's focus.
    pub fn set(&self, choices: Vec<Choice>) {
        self.list.set_visible(!choices.is_empty());
        let mut shown = self.shown.borrow_mut();
        let kept = shown.iter().zip(&choices).take_while(|((old, _), new)| old == *new).count();
        shown.truncate(kept);
        while let Some(row) = self.list.row_at_index(kept as i32) {
            self.list.remove(&row);
        }
        for choice in choices.into_iter().skip(kept) {
            let (on_use, value) = (Rc::clone(&self.on_use), choice.value.clone());
            let (row, button) = (row(&choice.title, &choice.subtitle), button("Use", move |_| on_use(&value)));
            row.add_suffix(&button);
            row.set_activatable_widget(Some(&button));
            self.list.append(&row);
            shown.push((choice, button));
        }
    }

    pub fn mark(&self, is_in_use: impl Fn(&Choice) -> bool) {
        for (choice, button) in self.shown.borrow().iter() {
            if is_in_use(choice) {
                button.set_icon_name("object-select-symbolic");
                button.set_css_classes(&["image-button", "flat", "accent"]);
                name(button, &format!("{} is in use", choice.title));
            } else {
                button.set_label("Use");
                button.set_css_classes(&["text-button"]);
                name(button, &format!("Use {}", choice.title));
            }
        }
    }
}

pub fn heading(text: &str) -> gtk::Label {
    gtk::Label::builder().label(text).xalign(0.0).css_classes(["heading"]).margin_top(6).build()
}
