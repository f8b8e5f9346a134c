//! A window for the outhead daemon. It keeps nothing of its own: settings live in the daemon, and
//! what needs files, devices or the network is done by the `outhead` command.

mod calibration;
mod command;
mod daemon;
mod home;
mod notices;
mod pickers;
mod settings;
mod stage;
mod state;
mod welcome;
mod widgets;

use std::cell::OnceCell;
use std::rc::Rc;

use adw::prelude::*;
use gtk::{gdk, gio, glib};

use daemon::Daemon;

const APP_ID: &str = "org.outhead.Window";

fn main() -> glib::ExitCode {
    glib::set_application_name("outhead");
    let application = adw::Application::builder().application_id(APP_ID).build();
    application.connect_activate(|application| match (application.active_window(), application.dbus_connection()) {
        (Some(window), _) => window.present(),
        (None, Some(bus)) => open(application, &Daemon::watch(bus, application)),
        (None, None) => {
            eprintln!(
                "outhead: error: there is no D-Bus session bus to reach the daemon by; run this in the desktop session"
            );
            std::process::exit(1);
        }
    });
    application.run()
}

fn add_action(
    application: &adw::Application,
    name: &str,
    keys: &[&str],
    act: impl Fn() + 'static,
) -> gio::SimpleAction {
    let action = gio::SimpleAction::new(name, None);
    action.connect_activate(move |_, _| act());
    application.add_action(&action);
    application.set_accels_for_action(&format!("app.{name}"), keys);
    action
}

fn open(application: &adw::Application, daemon: &Rc<Daemon>) {
    let style = gtk::CssProvider::new();
    style.load_from_data(include_str!("style.css"));
    if let Some(display) = gdk::Display::default() {
        gtk::style_context_add_provider_for_display(&display, &style, gtk::STYLE_PROVIDER_PRIORITY_APPLICATION);
    }
    gtk::Window::set_default_icon_name(APP_ID);

    // Screen readers read the hidden pages of a stack too, so pages are shown and hidden by hand.
    let home = home::build(daemon);
    let pages = widgets::column(0, &[&home]);
    let window = adw::ApplicationWindow::builder().application(application).title("outhead").content(&pages).build();
    window.set_default_size(440, 700);
    window.set_size_request(360, 400);

    let welcome = add_action(
        application,
        "welcome",
        &[],
        glib::clone!(
            #[strong]
            daemon,
            move || welcome::show(&daemon, &pages, &home)
        ),
    );
    let settings = OnceCell::new();
    let show_settings = glib::clone!(
        #[strong]
        daemon,
        #[weak]
        window,
        move || settings.get_or_init(|| settings::build(&daemon, &window)).present()
    );
    let needing_daemon = [
        add_action(application, "settings", &["<Control>comma"], show_settings),
        add_action(
            application,
            "toggle",
            &["<Control>b"],
            glib::clone!(
                #[strong]
                daemon,
                move || daemon.tell("Toggle", ())
            ),
        ),
        add_action(
            application,
            "recenter",
            &["<Control>r"],
            glib::clone!(
                #[strong]
                daemon,
                move || daemon.tell("Recenter", ())
            ),
        ),
    ];
    daemon.show_with(move |state| needing_daemon.iter().for_each(|action| action.set_enabled(state.status.is_some())));
    add_action(
        application,
        "about",
        &[],
        glib::clone!(
            #[weak]
            window,
            move || show_about(&window)
        ),
    );
    add_action(
        application,
        "close",
        &["<Control>w"],
        glib::clone!(
            #[weak]
            application,
            move || application.active_window().iter().for_each(GtkWindowExt::close)
        ),
    );
    add_action(
        application,
        "quit",
        &["<Control>q"],
        glib::clone!(
            #[weak]
            window,
            move || window.close()
        ),
    );
    // A hidden window of settings would keep the program running.
    window.connect_close_request(|window| {
        let others = window.application().into_iter().flat_map(|application| application.windows());
        others.filter(|other| other != window).for_each(|other| other.destroy());
        glib::Propagation::Proceed
    });
    if welcome::is_due() {
        welcome.activate(None);
    }
    window.present();
}

fn show_about(window: &adw::ApplicationWindow) {
    let about = adw::AboutWindow::builder()
        .transient_for(window)
        .application_name("outhead")
        .application_icon(APP_ID)
        .version(env!("CARGO_PKG_VERSION"))
        .comments("Moves headphone sound out of your head. The sound goes on when this window is closed.")
        .license("The code is under MIT or Apache-2.0, as you choose. The built-in head is Benjamin Bernschütz's measurement of a Neumann KU 100, under CC BY-SA 3.0.");
    about.build().present();
}
