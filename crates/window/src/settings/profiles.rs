//! The settings that each output has for itself.

use std::cell::RefCell;
use std::rc::Rc;

use adw::prelude::*;
use gtk::glib;
use serde::Deserialize;

use crate::daemon::Daemon;
use crate::state::short_name;
use crate::widgets::*;

#[derive(Clone, Deserialize, PartialEq)]
struct Profile {
    name: String,
    settings: Vec<(String, String)>,
}

struct Page {
    page: adw::PreferencesPage,
    shown: RefCell<Vec<(Profile, adw::PreferencesGroup)>>,
}

pub fn build(daemon: &Rc<Daemon>) -> adw::PreferencesPage {
    let page = adw::PreferencesPage::builder().title("Profiles").icon_name("view-list-symbolic").build();
    let (only, switch) =
        (row("Save for This Output Only", ""), gtk::Switch::builder().valign(gtk::Align::Center).build());
    only.add_suffix(&switch);
    only.set_activatable_widget(Some(&switch));
    switch.connect_active_notify(glib::clone!(
        #[strong]
        daemon,
        move |switch| daemon.saves_in_profile.set(switch.is_active())
    ));
    switch.connect_map(glib::clone!(
        #[strong]
        daemon,
        move |switch| switch.set_active(daemon.saves_in_profile.get())
    ));
    let description = "Each output keeps its own correction and calibration, and can keep more.";
    let group = adw::PreferencesGroup::builder().title("Profiles").description(description).build();
    group.add(&only);
    page.add(&group);

    let own = Rc::new(Page { page: page.clone(), shown: RefCell::default() });
    page.connect_map(glib::clone!(
        #[strong]
        daemon,
        #[strong]
        own,
        move |_| own.refresh(&daemon)
    ));
    daemon.show_with(glib::clone!(
        #[strong]
        daemon,
        move |state| {
            let output = state.status.as_ref().and_then(|status| status.output_description.as_deref());
            only.set_sensitive(output.is_some());
            set_subtitle(
                &only,
                &format!(
                    "Until this window is closed, changes go to the profile of {}",
                    output.unwrap_or("the output")
                ),
            );
            if own.page.is_mapped() {
                own.refresh(&daemon);
            }
        }
    ));
    page
}

impl Page {
    fn refresh(self: &Rc<Self>, daemon: &Rc<Daemon>) {
        glib::spawn_future_local(glib::clone!(
            #[strong(rename_to = own)]
            self,
            #[strong]
            daemon,
            async move {
                let profiles: Vec<Profile> = daemon.ask_json("Profiles").await.unwrap_or_default();
                if own.shown.borrow().iter().map(|(profile, _)| profile).eq(&profiles) {
                    return;
                }
                own.shown.take().iter().for_each(|(_, group)| own.page.remove(group));
                for profile in profiles {
                    let group = own.group(&daemon, &profile);
                    own.page.add(&group);
                    own.shown.borrow_mut().push((profile, group));
                }
            }
        ));
    }

    fn group(self: &Rc<Self>, daemon: &Rc<Daemon>, profile: &Profile) -> adw::PreferencesGroup {
        let state = daemon.state();
        let output = state.status.iter().flat_map(|status| &status.outputs).find(|output| output.name == profile.name);
        let title = output.map_or(&profile.name, |output| &output.description);
        let group = adw::PreferencesGroup::builder()
            .title(glib::markup_escape_text(title))
            .visible(!profile.settings.is_empty())
            .build();
        for (key, value) in &profile.settings {
            let setting = state.key(key).map_or(key, |key| &key.title);
            let arguments = (profile.name.clone(), key.clone());
            let forget = glib::clone!(
                #[strong(rename_to = own)]
                self,
                #[strong]
                daemon,
                move |_: &gtk::Button| {
                    let (own, arguments) = (Rc::clone(&own), arguments.clone());
                    daemon.spawn(async move |daemon| {
                        daemon.ask::<()>("Forget", arguments).await?;
                        own.refresh(daemon);
                        Ok(())
                    });
                }
            );
            let (row, button) = (
                row(setting, short_name(value)),
                icon_button("user-trash-symbolic", &format!("Remove {setting} from {title}"), forget),
            );
            button.add_css_class("flat");
            row.add_suffix(&button);
            group.add(&row);
        }
        group
    }
}
