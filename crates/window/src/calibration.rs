//! Learns how the tracker sits on the head, from three poses.

use std::cell::RefCell;
use std::rc::Rc;

use adw::prelude::*;
use gtk::glib;

use crate::daemon::Daemon;
use crate::widgets::*;

/// The last only recentres, because the new mounting starts from the raised head.
const POSES: [(&str, &str); 4] = [
    ("view-reveal-symbolic", "Look Straight Ahead"),
    ("go-previous-symbolic", "Turn Well to the Left"),
    ("go-up-symbolic", "Face Ahead and Look Well Up"),
    ("object-select-symbolic", "Saved. Look Ahead Again"),
];

async fn take_pose(daemon: &Daemon, taken: &RefCell<Vec<Vec<f64>>>) -> Result<(), String> {
    let (_, sensor): (Vec<f64>, Vec<f64>) = daemon.ask("Orientation", ()).await?;
    if sensor.is_empty() {
        return Err("no tracker is following your head; switch it on, or choose another".into());
    }
    let mut poses = taken.take();
    poses.push(sensor);
    if let [ahead, left, up] = &poses[..] {
        daemon.ask::<()>("Calibrate", (ahead, left, up)).await?;
    }
    taken.replace(poses);
    Ok(())
}

pub fn open(daemon: &Rc<Daemon>, opener: &gtk::Button) {
    let icon = gtk::Image::builder()
        .pixel_size(96)
        .margin_top(36)
        .css_classes(["step-icon"])
        .accessible_role(gtk::AccessibleRole::Presentation)
        .build();
    let title = paragraph("", "title-2");
    let next = gtk::Button::builder()
        .css_classes(["pill", "suggested-action"])
        .label("Continue")
        .halign(gtk::Align::Center)
        .build();
    let hint = paragraph("Hold still, and press Enter or the button.", "dim-label");
    let dialog = dialog(opener, "Calibration", &column(24, &[&icon, &title, &hint, &next]));
    next.grab_focus();
    let show = glib::clone!(
        #[weak]
        next,
        move |step: usize| {
            icon.set_icon_name(Some(POSES[step].0));
            title.set_label(POSES[step].1);
            next.update_property(&[gtk::accessible::Property::Description(POSES[step].1)]);
        }
    );
    show(0);
    let (daemon, taken) = (Rc::clone(daemon), Rc::new(RefCell::new(Vec::new())));
    next.connect_clicked(glib::clone!(
        #[weak]
        dialog,
        move |_| {
            if taken.borrow().len() + 1 == POSES.len() {
                daemon.tell("Recenter", ());
                return dialog.close();
            }
            let (taken, show) = (Rc::clone(&taken), show.clone());
            daemon.spawn(async move |daemon| {
                let outcome = take_pose(daemon, &taken).await;
                show(taken.borrow().len().min(POSES.len() - 1));
                outcome
            });
        }
    ));
}
