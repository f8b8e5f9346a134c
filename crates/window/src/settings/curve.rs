//! The correction's curve, as the daemon plays it.

use std::cell::RefCell;
use std::rc::Rc;

use adw::prelude::*;
use gtk::cairo::{self, Context};
use gtk::{gdk, glib};
use serde::Deserialize;

use crate::daemon::Daemon;
use crate::widgets::{colours, name, set_colour};

const GRID_HZ: [(f64, &str); 5] = [(50.0, "50 Hz"), (200.0, "200"), (1e3, "1k"), (4e3, "4k"), (12e3, "12k")];
const GRID_STEP_DB: f64 = 6.0;
const LOWEST_DB: f64 = -36.0;

#[derive(Default, Deserialize)]
struct Curve {
    frequencies_hz: Vec<f64>,
    gains_db: [Vec<f64>; 2],
}

impl Curve {
    fn extreme_db(&self, pick: fn(f64, f64) -> f64) -> f64 {
        self.gains_db.iter().flatten().copied().reduce(pick).unwrap_or(0.0)
    }
}

pub fn build(daemon: &Rc<Daemon>) -> gtk::DrawingArea {
    let area = gtk::DrawingArea::builder().content_height(150).accessible_role(gtk::AccessibleRole::Img).build();
    let curve = Rc::new(RefCell::new(Curve::default()));
    area.set_draw_func(glib::clone!(
        #[strong]
        curve,
        move |area, canvas, width, height| {
            // A surface that has failed shows nothing, and there is nobody to tell.
            let _ = draw(canvas, &curve.borrow(), colours(area), width.into(), height.into());
        }
    ));
    let refresh = glib::clone!(
        #[strong]
        daemon,
        move |area: &gtk::DrawingArea| {
            glib::spawn_future_local(glib::clone!(
                #[strong]
                daemon,
                #[strong]
                curve,
                #[strong]
                area,
                async move {
                    let read: Curve = daemon.ask_json("Equalizer").await.unwrap_or_default();
                    name(
                        &area,
                        &format!(
                            "The correction's curve, from {:.0} to {:.0} dB",
                            read.extreme_db(f64::min) + 0.0,
                            read.extreme_db(f64::max).round() + 0.0
                        ),
                    );
                    curve.replace(read);
                    area.queue_draw();
                }
            ));
        }
    );
    area.connect_map(refresh.clone());
    daemon.show_with(glib::clone!(
        #[weak]
        area,
        move |_| if area.is_mapped() {
            refresh(&area)
        }
    ));
    area
}

fn draw(
    canvas: &Context,
    curve: &Curve,
    [ink, accent]: [gdk::RGBA; 2],
    width: f64,
    height: f64,
) -> Result<(), cairo::Error> {
    let (left, right, top, bottom) = (48.0, width - 14.0, 16.0, height - 26.0);
    let floor_db =
        ((curve.extreme_db(f64::min) / GRID_STEP_DB).floor() * GRID_STEP_DB).clamp(LOWEST_DB, -2.0 * GRID_STEP_DB);
    let x = |hz: f64| left + (right - left) * (hz / 20.0).log10() / 3.0;
    let y = |db: f64| top + (bottom - top) * (db / floor_db).clamp(0.0, 1.0);
    canvas.set_font_size(11.0);
    canvas.set_line_width(1.0);
    let grid = |from: (f64, f64), to: (f64, f64), text: &str, at: (f64, f64), align: f64| {
        set_colour(canvas, ink, 0.1);
        canvas.move_to(from.0.round() + 0.5, from.1.round() + 0.5);
        canvas.line_to(to.0.round() + 0.5, to.1.round() + 0.5);
        canvas.stroke()?;
        set_colour(canvas, ink, 0.6);
        canvas.move_to(at.0 - align * canvas.text_extents(text)?.x_advance(), at.1);
        canvas.show_text(text)
    };
    for (hz, text) in GRID_HZ {
        grid((x(hz), top), (x(hz), bottom), text, (x(hz), bottom + 16.0), 0.5)?;
    }
    for db in (0..=(-floor_db / GRID_STEP_DB) as i32).map(|step| f64::from(step) * GRID_STEP_DB) {
        let text = if db == 0.0 { "0 dB".into() } else { format!("−{db}") };
        grid((left, y(-db)), (right, y(-db)), &text, (left - 8.0, y(-db) + 4.0), 1.0)?;
    }
    canvas.set_line_width(2.0);
    canvas.set_line_join(cairo::LineJoin::Round);
    for (gains_db, opacity) in curve.gains_db.iter().zip([1.0, 0.5]) {
        canvas.new_path();
        curve.frequencies_hz.iter().zip(gains_db).for_each(|(&hz, &db)| canvas.line_to(x(hz), y(db)));
        set_colour(canvas, accent, opacity);
        canvas.stroke()?;
    }
    Ok(())
}
