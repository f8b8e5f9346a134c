//! The built binary beside its peers. `docs/performance.md` has the methods.
//!
//! With no argument it prints the whole table. Arguments pick parts: render, live, pulseaudio,
//! callback, footprint, latency, webcam; and those that are left out by default: long, soak, radio.

#[path = "../../tests/support/mod.rs"]
mod support;

mod callback;
mod latency;
mod live;
mod render;
mod soak;
mod trackers;

use support::rooms;
use support::signal::{RATE, pink, scaled, spread, sum};

fn row(work: &str, result: String, target: &str) {
    println!("| {work} | {result} | {target} |");
}

fn percentile(mut values: Vec<f64>, share: f64) -> f64 {
    values.sort_by(f64::total_cmp);
    values[((values.len() - 1) as f64 * share).round() as usize]
}

/// Two columns of CPU shares. A machine's speed drifts, so the ratio is taken within each round.
fn against<const N: usize>(rounds: &[[f64; N]], own: usize, other: usize, name: &str) -> String {
    let median = |value: &dyn Fn(&[f64; N]) -> f64| percentile(rounds.iter().map(value).collect(), 0.5);
    let ratio = median(&|round| round[own] / round[other]);
    format!("{:.2} %; {name} {:.2} %; ratio **{ratio:.2}**", median(&|round| round[own]), median(&|round| round[other]))
}

/// Like a mix: a source in the middle, and unrelated noise in every channel, at about −18 dBFS.
fn programme(channel_count: usize, seconds: usize) -> Vec<f32> {
    let gains = |is_in: &dyn Fn(usize) -> bool| {
        (0..channel_count).map(|channel| f32::from(is_in(channel))).collect::<Vec<f32>>()
    };
    let centre = spread(&pink(5.0, 99), &gains(&|channel| channel < 2));
    let mix = (0..channel_count)
        .fold(centre, |mix, own| sum(&mix, &spread(&pink(5.0, own as u64), &gains(&|channel| channel == own))));
    scaled(&mix, 3.0).repeat(seconds / 5)
}

/// 127 points as AutoEQ writes them, with detail in the bass, which makes the filter as long as it gets.
fn graphic_preset() -> String {
    let point =
        |step: i32| format!("{:.0} {:.1}", 20.0 * 1.0563f64.powi(step), 4.0 * (0.3 * f64::from(step)).sin() - 4.0);
    format!("GraphicEQ: {}", (0..127).map(point).collect::<Vec<String>>().join("; "))
}

/// A HeSuVi file of half a second.
fn write_room(path: &std::path::Path) {
    rooms::write_room(path, &rooms::seven_loudspeakers(0.5), &rooms::HESUVI, RATE);
}

fn main() {
    let parts: [(&str, fn()); 10] = [
        ("render", render::against_ffmpeg),
        ("live", live::against_filter_chain),
        ("pulseaudio", live::on_pulseaudio),
        ("callback", callback::worst_times),
        ("footprint", live::footprint),
        ("latency", latency::all),
        ("webcam", trackers::webcam),
        ("long", render::long_recordings),
        ("soak", soak::twenty_minutes),
        ("radio", trackers::radio),
    ];
    let wanted: Vec<String> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    assert!(
        wanted.iter().all(|name| parts.iter().any(|part| part.0 == name)),
        "the parts are {:?}",
        parts.map(|part| part.0)
    );
    println!("| Work | Measured | Target |\n|---|---|---|");
    for (index, (name, measure)) in parts.into_iter().enumerate() {
        if wanted.iter().any(|wanted| wanted == name) || wanted.is_empty() && index < 7 {
            measure();
        }
    }
}
