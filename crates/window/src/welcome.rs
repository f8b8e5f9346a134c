//! The first run: four steps, any of which can be skipped.

use std::cell::{Cell, RefCell};
use std::path::PathBuf;
use std::rc::Rc;

use adw::prelude::*;
use gtk::{gio, glib};

use crate::daemon::Daemon;
use crate::state::State;
use crate::widgets::*;
use crate::{command, home, pickers, stage};

const STEP_COUNT: usize = 4;
const TERMINATE: i32 = 15;

fn marker() -> PathBuf {
    glib::user_state_dir().join("outhead/welcomed")
}

pub fn is_due() -> bool {
    !marker().exists()
}

fn note_done() {
    let path = marker();
    if let Err(error) = path.parent().map_or(Ok(()), std::fs::create_dir_all).and_then(|()| std::fs::write(&path, "")) {
        eprintln!("outhead: warning: cannot write {} ({error}), so the set-up will be offered again", path.display());
    }
}

/// Whether going on from a step skips nothing.
fn is_done(step: usize, state: &State) -> bool {
    match step {
        0 => state.status.as_ref().is_some_and(|status| status.is_default),
        1 => !["", "none"].contains(&state.value("eq")),
        2 => state.tracker().is_tracking() || !["", "auto"].contains(&state.value("tracker")),
        _ => true,
    }
}

fn step(icon: Option<&str>, title: &str, text: &str, content: &impl IsA<gtk::Widget>) -> gtk::ScrolledWindow {
    let step = column(12, &[&paragraph(title, "title-1"), &paragraph(text, "body"), content.upcast_ref()]);
    content.set_margin_top(12);
    if let Some(icon) = icon {
        let image = gtk::Image::builder().icon_name(icon).pixel_size(112).margin_top(72).margin_bottom(18);
        step.prepend(&image.css_classes(["step-icon"]).accessible_role(gtk::AccessibleRole::Presentation).build());
    }
    page(&step)
}

fn start_step(daemon: &Rc<Daemon>, next: &gtk::Button) -> gtk::ScrolledWindow {
    let start = button(
        "Start",
        glib::clone!(
            #[strong]
            daemon,
            #[weak]
            next,
            move |start| {
                start.set_sensitive(false);
                let start = start.clone();
                daemon.spawn(async move |daemon| {
                    let is_set_up = daemon.is_running() && command::is_service_enabled();
                    let started = if is_set_up { Ok(()) } else { command::start_daemon(daemon).await };
                    start.set_sensitive(true);
                    started?;
                    daemon.make_default().await?;
                    if start.is_mapped() {
                        next.emit_clicked();
                    }
                    Ok(())
                });
            }
        ),
    );
    start.set_css_classes(&["pill", "suggested-action", "text-button"]);
    start.set_halign(gtk::Align::Center);
    start.connect_map(|start| _ = start.grab_focus());
    let note =
        paragraph("It then runs in the background from each login, and all programs play through it.", "dim-label");
    let text = "outhead moves headphone sound out of your head, onto a stage in front of you.";
    step(Some("audio-headphones-symbolic"), "Welcome", text, &column(18, &[&start, &note]))
}

fn voice_step(daemon: &Rc<Daemon>) -> gtk::ScrolledWindow {
    let play = gtk::ToggleButton::builder().label("Play a Voice").css_classes(["pill"]).build();
    let playing: RefCell<Option<gio::Subprocess>> = RefCell::default();
    play.connect_toggled(glib::clone!(
        #[strong]
        daemon,
        move |play| {
            if let Some(process) = playing.take() {
                process.send_signal(TERMINATE);
            }
            play.set_label(if play.is_active() { "Stop" } else { "Play a Voice" });
            if play.is_active() {
                if !daemon.state().is_on() {
                    daemon.tell("Toggle", ());
                }
                let (started, play) = (command::start(&["voice"]), play.clone());
                playing.replace(started.clone().ok());
                daemon.tell("Recenter", ());
                daemon.spawn(async move |_| {
                    let outcome = async { command::finish(&started?).await }.await;
                    play.set_active(false);
                    outcome.and(Ok(()))
                });
            }
        }
    ));
    play.connect_unmap(|play| play.set_active(false));
    let recenter = gtk::Button::builder().label("Recentre").action_name("app.recenter").css_classes(["pill"]).build();
    let buttons = gtk::Box::builder().spacing(12).halign(gtk::Align::Center).build();
    buttons.append(&play);
    buttons.append(&recenter);
    let hint = paragraph("", "dim-label");
    daemon.show_with(glib::clone!(
        #[weak]
        hint,
        move |state| {
            play.set_sensitive(state.status.as_ref().is_some_and(|status| status.output.is_some()));
            recenter.set_visible(state.tracker().is_tracking());
            hint.set_label(match state.tracker().is_tracking() {
                true => "The voice should stay at the screen as you turn.",
                false => "No tracker is following you, so the voice will turn with your head.",
            });
        }
    ));
    let text = "Put the headphones on, face the screen, and turn your head while the voice speaks.";
    step(None, "Try It", text, &column(18, &[&stage::build(daemon, 250), &buttons, &hint]))
}

pub fn show(daemon: &Rc<Daemon>, pages: &gtk::Box, home: &gtk::Box) {
    let (back, next) = (gtk::Button::with_label("Back"), gtk::Button::new());
    let header = adw::HeaderBar::builder().css_classes(["flat"]).build();
    let leave = gtk::Button::builder().label("Skip All").css_classes(["flat"]).build();
    header.pack_start(&leave);
    let welcome = column(0, &[&header]);
    let headphones = "Choose where to play, and find your model to have its sound corrected.";
    let tracker = "With a tracker, the stage stays in place when you turn.";
    let all: [_; STEP_COUNT] = [
        start_step(daemon, &next),
        step(None, "Your Headphones", headphones, &pickers::headphones::build(daemon)),
        step(None, "Head Tracking", tracker, &pickers::trackers::build(daemon)),
        voice_step(daemon),
    ];
    let notices = column(0, &[&home::notice_list(daemon)]);
    notices.set_properties(&[("margin-start", &12), ("margin-end", &12)]);
    welcome.append(&notices);
    all.iter().for_each(|step| welcome.append(step));
    let (count, current) = (gtk::Label::builder().css_classes(["steps"]).build(), Rc::new(Cell::new(0)));
    let label_next = glib::clone!(
        #[weak]
        next,
        #[strong]
        current,
        move |state: &State| {
            let is_done = is_done(current.get(), state);
            next.set_label(if current.get() + 1 == STEP_COUNT {
                "Done"
            } else if is_done {
                "Next"
            } else {
                "Skip"
            });
            if is_done && current.get() > 0 {
                next.add_css_class("suggested-action")
            } else {
                next.remove_css_class("suggested-action")
            }
        }
    );
    daemon.show_while(&welcome, label_next.clone());
    let go_to = Rc::new(glib::clone!(
        #[strong]
        daemon,
        #[strong]
        current,
        #[weak]
        pages,
        #[weak]
        home,
        #[weak]
        welcome,
        #[weak]
        back,
        #[weak]
        count,
        #[weak]
        leave,
        move |index: usize| {
            if index + 1 >= STEP_COUNT {
                note_done();
            }
            if index == STEP_COUNT {
                home.set_visible(true);
                return pages.remove(&welcome);
            }
            current.set(index);
            all.iter().enumerate().for_each(|(other, step)| step.set_visible(other == index));
            back.set_visible(index > 0);
            leave.set_visible(index + 1 < STEP_COUNT);
            notices.set_visible(index > 0);
            count.set_label(&format!("Step {} of {STEP_COUNT}", index + 1));
            label_next(&daemon.state());
        }
    ));
    go_to(0);
    back.connect_clicked(glib::clone!(
        #[strong]
        go_to,
        #[strong]
        current,
        move |_| go_to(current.get().saturating_sub(1))
    ));
    leave.connect_clicked(glib::clone!(
        #[strong]
        go_to,
        move |_| go_to(STEP_COUNT)
    ));
    next.connect_clicked(move |_| go_to(current.get() + 1));

    let footer = gtk::CenterBox::builder().margin_start(12).margin_end(12).margin_top(12).margin_bottom(12).build();
    footer.set_start_widget(Some(&back));
    footer.set_center_widget(Some(&count));
    footer.set_end_widget(Some(&next));
    welcome.append(&footer);
    pages.append(&welcome);
    home.set_visible(false);
}
