//! The head from above, turning live, with the stage and the sources in the music.

use std::cell::{Cell, RefCell};
use std::f64::consts::{FRAC_PI_2, PI, TAU};
use std::rc::Rc;

use adw::prelude::*;
use gtk::cairo::{self, Context};
use gtk::{gdk, glib};
use serde::Deserialize;

use crate::daemon::Daemon;
use crate::widgets::{colours, name, set_colour};

const SECTORS: usize = 72;
const ASKING_INTERVAL_US: i64 = 30_000;
/// The share of the way that a source's size goes at each reading.
const SMOOTHING: f64 = 0.25;
/// A screen reader hears of turns in such steps.
const SPOKEN_STEP_DEG: f64 = 15.0;

#[derive(Deserialize)]
struct Levels {
    sources: Vec<Source>,
}

#[derive(Deserialize)]
struct Source {
    azimuth_deg: f64,
    share: f64,
}

#[derive(Clone, PartialEq)]
struct Picture {
    is_on: bool,
    half_angle_deg: f64,
    yaw_deg: f64,
    /// From straight behind, clockwise.
    shares: [f64; SECTORS],
}

pub fn build(daemon: &Rc<Daemon>, height: i32) -> gtk::DrawingArea {
    let area = gtk::DrawingArea::builder().content_height(height).accessible_role(gtk::AccessibleRole::Img).build();
    name(&area, &describe(0.0));
    let picture =
        Rc::new(RefCell::new(Picture { is_on: false, half_angle_deg: 60.0, yaw_deg: 0.0, shares: [0.0; SECTORS] }));
    area.set_draw_func(glib::clone!(
        #[strong]
        picture,
        move |area, canvas, width, height| {
            // A surface that has failed shows nothing, and there is nobody to tell.
            let _ = draw(canvas, &picture.borrow(), colours(area), width.into(), height.into());
        }
    ));
    daemon.show_with(glib::clone!(
        #[strong]
        picture,
        #[weak]
        area,
        move |state| {
            let plays_measured_room = state.value("mode") == "speakers" && state.value("room").contains('/');
            let aperture = if plays_measured_room { 1.0 } else { state.value("aperture").parse().unwrap_or(2.0) };
            let mut picture = picture.borrow_mut();
            (picture.is_on, picture.half_angle_deg) = (state.is_on(), 30.0 * aperture);
            area.queue_draw();
        }
    ));

    // Frames stop while the window cannot be seen, and so do the questions.
    let (daemon, asked_at_us, is_asking) = (Rc::clone(daemon), Cell::new(0), Rc::new(Cell::new(false)));
    area.add_tick_callback(move |area, clock| {
        if is_seen(area) && clock.frame_time() - asked_at_us.get() > ASKING_INTERVAL_US && !is_asking.replace(true) {
            asked_at_us.set(clock.frame_time());
            glib::spawn_future_local(glib::clone!(
                #[strong]
                daemon,
                #[strong]
                picture,
                #[strong]
                area,
                #[strong]
                is_asking,
                async move {
                    refresh(&daemon, &picture, &area).await;
                    is_asking.set(false);
                }
            ));
        }
        glib::ControlFlow::Continue
    });
    area
}

fn is_seen(area: &gtk::DrawingArea) -> bool {
    let surface = area.native().and_then(|native| native.surface()).and_downcast::<gdk::Toplevel>();
    area.is_mapped()
        && surface
            .is_some_and(|surface| surface.is_mapped() && !surface.state().contains(gdk::ToplevelState::MINIMIZED))
}

fn describe(yaw_deg: f64) -> String {
    match (yaw_deg / SPOKEN_STEP_DEG).round() * SPOKEN_STEP_DEG {
        0.0 => "Your head from above, facing the stage".into(),
        deg => {
            format!("Your head from above, turned {}° to the {}", deg.abs(), if deg > 0.0 { "right" } else { "left" })
        }
    }
}

async fn refresh(daemon: &Daemon, picture: &RefCell<Picture>, area: &gtk::DrawingArea) {
    let (mut yaw_deg, mut shares) = (0.0, [0.0; SECTORS]);
    if daemon.is_running() {
        if let Ok((pose, _)) = daemon.ask::<(Vec<f64>, Vec<f64>)>("Orientation", ()).await {
            yaw_deg = pose.first().copied().unwrap_or(0.0);
        }
        for source in daemon.ask_json::<Levels>("Levels").await.into_iter().flat_map(|levels| levels.sources) {
            shares[((source.azimuth_deg + 180.0) / 360.0 * SECTORS as f64).round() as usize % SECTORS] = source.share;
        }
    }
    let mut picture = picture.borrow_mut();
    let earlier = picture.clone();
    picture.yaw_deg = yaw_deg;
    for (shown, share) in picture.shares.iter_mut().zip(shares) {
        *shown += SMOOTHING * (share - *shown);
        if *shown < 0.002 {
            *shown = 0.0;
        }
    }
    if *picture != earlier {
        area.queue_draw();
    }
    if describe(yaw_deg) != describe(earlier.yaw_deg) {
        name(area, &describe(yaw_deg));
    }
}

/// The head is at the origin, ahead is up, and the stage is 1 away.
fn draw(
    canvas: &Context,
    picture: &Picture,
    [ink, accent]: [gdk::RGBA; 2],
    width: f64,
    height: f64,
) -> Result<(), cairo::Error> {
    let radius = (0.43 * width).min(0.62 * height);
    canvas.translate(0.5 * width, 0.5 * height + 0.36 * radius);
    canvas.scale(radius, radius);
    canvas.set_line_cap(cairo::LineCap::Round);
    let (stage, strength) = if picture.is_on { (accent, 1.0) } else { (ink, 0.3) };
    let half_angle = picture.half_angle_deg.to_radians();
    let arc =
        |radius: f64, half_angle: f64| canvas.arc(0.0, 0.0, radius, -FRAC_PI_2 - half_angle, -FRAC_PI_2 + half_angle);

    canvas.set_line_width(0.006);
    for ring in [0.62, 1.0] {
        set_colour(canvas, ink, 0.12);
        arc(ring, FRAC_PI_2);
        canvas.stroke()?;
    }
    let glow = cairo::RadialGradient::new(0.0, 0.0, 0.3, 0.0, 0.0, 1.0);
    for (offset, opacity) in [(0.0, 0.0), (1.0, 0.22 * strength)] {
        glow.add_color_stop_rgba(offset, stage.red().into(), stage.green().into(), stage.blue().into(), opacity);
    }
    canvas.set_source(&glow)?;
    canvas.move_to(0.0, 0.0);
    arc(1.0, half_angle);
    canvas.fill()?;
    set_colour(canvas, stage, strength);
    canvas.set_line_width(0.02);
    arc(1.0, half_angle.max(0.01));
    canvas.stroke()?;

    for (sector, &share) in picture.shares.iter().enumerate().filter(|(_, share)| **share > 0.02) {
        let (right, ahead) = (TAU * sector as f64 / SECTORS as f64 - PI).sin_cos();
        // What is behind is drawn nearer, to stay in the picture.
        let distance = 1.0 / (1.0 + 1.5 * ahead.min(0.0).abs());
        for (size, opacity) in [(0.115, 0.2), (0.06, 1.0)] {
            set_colour(canvas, stage, opacity * strength);
            canvas.arc(right * distance, -ahead * distance, size * share.powf(0.35), 0.0, TAU);
            canvas.fill()?;
        }
    }
    canvas.rotate(picture.yaw_deg.to_radians());
    draw_head(canvas, ink, stage, strength)
}

fn draw_head(canvas: &Context, ink: gdk::RGBA, headphones: gdk::RGBA, strength: f64) -> Result<(), cairo::Error> {
    set_colour(canvas, ink, 0.35);
    canvas.set_line_width(0.012);
    canvas.set_dash(&[0.0, 0.045], 0.0);
    canvas.move_to(0.0, -0.38);
    canvas.line_to(0.0, -0.92);
    canvas.stroke()?;
    canvas.set_dash(&[], 0.0);

    canvas.move_to(0.0, -0.31);
    for side in [1.0, -1.0] {
        // From the tip of the nose round to the back, and then the same way home.
        let curves = [
            [(0.03, -0.31), (0.035, -0.265), (0.055, -0.245)],
            [(0.16, -0.21), (0.2, -0.11), (0.2, 0.01)],
            [(0.2, 0.16), (0.12, 0.26), (0.0, 0.26)],
        ];
        let mut points: Vec<(f64, f64)> = [(0.0, -0.31)].into_iter().chain(curves.into_iter().flatten()).collect();
        if side < 0.0 {
            points.reverse();
        }
        for [a, b, c] in points[1..].as_chunks().0 {
            canvas.curve_to(side * a.0, a.1, side * b.0, b.1, side * c.0, c.1);
        }
    }
    set_colour(canvas, ink, 0.1);
    canvas.fill_preserve()?;
    set_colour(canvas, ink, 0.55);
    canvas.stroke()?;

    canvas.push_group();
    set_colour(canvas, headphones, 1.0);
    canvas.set_line_width(0.04);
    canvas.move_to(-0.24, 0.02);
    canvas.line_to(0.24, 0.02);
    canvas.stroke()?;
    canvas.set_line_width(0.085);
    for side in [-0.245, 0.245] {
        canvas.move_to(side, -0.035);
        canvas.line_to(side, 0.075);
    }
    canvas.stroke()?;
    canvas.pop_group_to_source()?;
    canvas.paint_with_alpha(strength.max(0.5))
}
