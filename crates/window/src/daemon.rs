//! Our end of the bus. It goes by the daemon's name, so it outlives a restart, and asks nothing while nothing changes.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::rc::Rc;

use adw::prelude::*;
use gtk::glib::variant::FromVariant;
use gtk::{gio, glib};
use serde::de::DeserializeOwned;

use crate::state::State;

const NAME: &str = "org.outhead.Daemon1";
const PATH: &str = "/org/outhead/Daemon1";
/// Long enough to load the largest room.
const CALL_TIMEOUT_MS: i32 = 60_000;
/// A slider that is dragged is saved at this pace.
const SAVING_PAUSE: std::time::Duration = std::time::Duration::from_millis(120);

type View = Rc<dyn Fn(&State)>;

pub struct Daemon {
    bus: gio::DBusConnection,
    application: adw::Application,
    state: RefCell<State>,
    views: RefCell<Vec<View>>,
    /// While the views are set, what their widgets signal is not the user's doing.
    is_showing: Cell<bool>,
    /// Keys and values, the first of them perhaps on its way.
    unsaved: RefCell<VecDeque<(String, String)>>,
    pub saves_in_profile: Cell<bool>,
    subscription: RefCell<Option<gio::SignalSubscription>>,
}

impl Daemon {
    pub fn watch(bus: gio::DBusConnection, application: &adw::Application) -> Rc<Self> {
        let daemon = Rc::new(Self {
            bus: bus.clone(),
            application: application.clone(),
            state: RefCell::default(),
            views: RefCell::default(),
            is_showing: false.into(),
            unsaved: RefCell::default(),
            saves_in_profile: false.into(),
            subscription: RefCell::default(),
        });
        let [signalled, appeared, vanished] = [(); 3].map(|()| Rc::clone(&daemon));
        let on_signal =
            move |signal: gio::DBusSignalRef<'_>| signalled.on_signal(signal.signal_name, signal.parameters);
        let flags = gio::DBusSignalFlags::NONE;
        daemon.subscription.replace(Some(bus.subscribe_to_signal(
            Some(NAME),
            Some(NAME),
            None,
            Some(PATH),
            None,
            flags,
            on_signal,
        )));
        gio::bus_watch_name_on_connection(
            &bus,
            NAME,
            gio::BusNameWatcherFlags::NONE,
            move |_, _, _| appeared.spawn(async |daemon| daemon.read_all().await),
            move |_, _| vanished.update(|state| (state.is_known, state.status, state.failure) = (true, None, None)),
        );
        daemon
    }

    pub fn state(&self) -> State {
        let mut state = self.state.borrow().clone();
        // An older value must not pull a slider back.
        state.values.extend(self.unsaved.borrow().iter().cloned());
        state
    }

    pub fn is_running(&self) -> bool {
        self.state.borrow().status.is_some()
    }

    /// The daemon becomes the default when it is newly told to.
    pub async fn make_default(&self) -> Result<(), String> {
        self.ask::<()>("Set", ("make-default", "false")).await?;
        self.ask("Save", ("make-default", "true", false)).await
    }

    /// As [`Self::show_with`], until `widget` leaves its window.
    pub fn show_while(self: &Rc<Self>, widget: &impl IsA<gtk::Widget>, view: impl Fn(&State) + 'static) {
        self.show_with(view);
        let (daemon, own) = (Rc::clone(self), self.views.borrow().last().map(Rc::downgrade));
        widget.as_ref().connect_root_notify(move |widget| {
            if let (None, Some(own)) = (widget.root(), own.as_ref().and_then(std::rc::Weak::upgrade)) {
                daemon.views.borrow_mut().retain(|view| !Rc::ptr_eq(view, &own));
            }
        });
    }

    /// Calls `view` now, and whenever anything has changed.
    pub fn show_with(&self, view: impl Fn(&State) + 'static) {
        let was_showing = self.is_showing.replace(true);
        view(&self.state());
        self.is_showing.set(was_showing);
        self.views.borrow_mut().push(Rc::new(view));
    }

    fn update(&self, change: impl FnOnce(&mut State)) {
        change(&mut self.state.borrow_mut());
        let (state, views) = (self.state(), self.views.borrow().clone());
        self.is_showing.set(true);
        views.iter().for_each(|view| view(&state));
        self.is_showing.set(false);
    }

    fn on_signal(&self, name: &str, parameters: &glib::Variant) {
        if let ("SettingChanged", Some((key, value))) = (name, parameters.get::<(String, String)>()) {
            self.update(|state| drop(state.values.insert(key, value)));
        } else if let ("StatusChanged", Some((json,))) = (name, parameters.get::<(String,)>())
            && self.is_running()
            && let Ok(status) = serde_json::from_str(&json)
        {
            self.update(|state| state.status = Some(status));
        }
    }

    async fn read_all(&self) -> Result<(), String> {
        let read = async {
            let keys = self.ask_json("Keys").await.map_err(|_| "The daemon is older than this window.".to_owned())?;
            let (values,): (Vec<(String, String)>,) = self.ask("List", ()).await?;
            let status = Some(self.ask_json("Status").await?);
            Ok(State { is_known: true, status, failure: None, keys, values: values.into_iter().collect() })
        };
        let read =
            read.await.unwrap_or_else(|failure| State { is_known: true, failure: Some(failure), ..State::default() });
        self.update(|state| *state = read);
        Ok(())
    }

    pub async fn ask<T: FromVariant>(&self, method: &str, arguments: impl ToVariant) -> Result<T, String> {
        self.call(method, arguments).await?.get().ok_or_else(|| "the daemon is of another version; restart it".into())
    }

    async fn call(&self, method: &str, arguments: impl ToVariant) -> Result<glib::Variant, String> {
        let (arguments, flags) = (arguments.to_variant(), gio::DBusCallFlags::NO_AUTO_START);
        match self.bus.call_future(Some(NAME), PATH, NAME, method, Some(&arguments), None, flags, CALL_TIMEOUT_MS).await
        {
            Ok(reply) => Ok(reply),
            Err(error)
                if error.matches(gio::DBusError::NameHasNoOwner) || error.matches(gio::DBusError::ServiceUnknown) =>
            {
                Err("outhead is not running; start it first".into())
            }
            Err(mut error) => {
                gio::DBusError::strip_remote_error(&mut error);
                Err(error.message().into())
            }
        }
    }

    pub async fn ask_json<T: DeserializeOwned>(&self, method: &str) -> Result<T, String> {
        let (json,): (String,) = self.ask(method, ()).await?;
        serde_json::from_str(&json).map_err(|error| format!("the daemon is of another version ({error}); restart it"))
    }

    /// Runs `work` aside, and shows its error. Closing the window does not cut it short.
    pub fn spawn(self: &Rc<Self>, work: impl AsyncFnOnce(&Rc<Self>) -> Result<(), String> + 'static) {
        let (daemon, hold) = (Rc::clone(self), self.application.hold());
        glib::spawn_future_local(async move {
            if let Err(cause) = work(&daemon).await {
                daemon.report(&cause);
            }
            drop(hold);
        });
    }

    /// Calls a method whose answer does not matter.
    pub fn tell(self: &Rc<Self>, method: &'static str, arguments: impl ToVariant + 'static) {
        if !self.is_showing.get() {
            self.spawn(async move |daemon| daemon.call(method, arguments).await.and(Ok(())));
        }
    }

    fn report(&self, cause: &str) {
        let windows =
            gtk::Window::list_toplevels().into_iter().filter_map(|window| window.downcast::<gtk::Window>().ok());
        let Some(parent) = windows.filter(WidgetExt::is_visible).max_by_key(|window| {
            (window.is::<adw::MessageDialog>(), window.is_active(), window.transient_for().is_some())
        }) else {
            return eprintln!("outhead: error: {cause}");
        };
        if let Some(open) = parent.downcast_ref::<adw::MessageDialog>() {
            return open.set_body(&crate::widgets::sentence(cause));
        }
        let dialog =
            adw::MessageDialog::new(Some(&parent), Some("That Did Not Work"), Some(&crate::widgets::sentence(cause)));
        dialog.add_response("close", "Close");
        dialog.present();
    }

    /// Plays and saves a setting.
    pub fn change(self: &Rc<Self>, key: &str, value: &str) {
        if self.is_showing.get() {
            return;
        }
        let mut unsaved = self.unsaved.borrow_mut();
        let is_idle = unsaved.is_empty();
        match unsaved.iter_mut().skip(1).find(|(waiting, _)| waiting == key) {
            Some((_, waiting)) => *waiting = value.into(),
            None => unsaved.push_back((key.into(), value.into())),
        }
        if is_idle {
            self.spawn(async |daemon| daemon.save_all().await);
        }
    }

    async fn save_all(&self) -> Result<(), String> {
        let next = || self.unsaved.borrow().front().cloned();
        while let Some((name, value)) = next() {
            let state = self.state();
            let has_output = state.status.as_ref().is_some_and(|status| status.output.is_some());
            let is_own = state
                .key(&name)
                .is_some_and(|key| key.stays_with_output || key.fits_profile && self.saves_in_profile.get());
            match self.ask::<()>("Save", (name, value, has_output && is_own)).await {
                Ok(()) => glib::timeout_future(SAVING_PAUSE).await,
                Err(cause) => self.report(&cause),
            }
            self.unsaved.borrow_mut().pop_front();
            self.update(|_| ());
        }
        Ok(())
    }
}
