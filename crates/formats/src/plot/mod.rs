//! Line plots, and what they show.

#[cfg(feature = "plots")]
mod draw;

#[cfg(feature = "plots")]
pub use draw::{checked_path, write};

/// An axis with this label is drawn in octaves.
pub const FREQUENCY_LABEL: &str = "Band centre (Hz)";

pub struct Series {
    pub name: String,
    pub points: Vec<(f32, f32)>,
}

pub struct Panel {
    pub title: String,
    pub x_label: &'static str,
    pub y_label: &'static str,
    /// The vertical axis covers at least this.
    pub least_range: [f32; 2],
    pub series: Vec<Series>,
    /// Drawn wide and grey behind the others.
    pub guide: Option<Series>,
}
