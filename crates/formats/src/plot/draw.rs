//! Line plots in a grid, as SVG or PNG.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use plotters::coord::Shift;
use plotters::prelude::*;

use super::{FREQUENCY_LABEL, Panel};
use crate::safe_file;
use crate::text::printable;

const FONT: &str = "sans-serif";
const PANEL_PIXELS: (u32, u32) = (460, 340);
/// Okabe and Ito's colours, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(204, 121, 167),
    RGBColor(0, 158, 115),
    RGBColor(213, 94, 0),
    RGBColor(86, 180, 233),
];

fn has_extension(path: &Path, wanted: &str) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(wanted))
}

pub fn checked_path(text: &str) -> Result<PathBuf, &'static str> {
    Some(PathBuf::from(text))
        .filter(|path| has_extension(path, "svg") || has_extension(path, "png"))
        .ok_or("end the name in .svg or .png")
}

pub fn write(path: &Path, columns: usize, panels: &[Panel]) -> Result<()> {
    plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular())
        .map_err(|_| anyhow!("the built-in font is damaged"))?;
    let grid = (panels.len().div_ceil(columns), columns);
    let size = (PANEL_PIXELS.0 * grid.1 as u32, PANEL_PIXELS.1 * grid.0 as u32);
    let draw = || {
        if has_extension(path, "svg") {
            let mut text = String::new();
            draw_all(&SVGBackend::with_string(&mut text, size).into_drawing_area(), grid, panels)?;
            return Ok(text.into_bytes());
        }
        // This back end encodes only into a file of its own, which must not be the target yet.
        let scratch = tempfile::Builder::new().suffix(".png").tempfile()?;
        draw_all(&BitMapBackend::new(scratch.path(), size).into_drawing_area(), grid, panels)?;
        anyhow::Ok(std::fs::read(scratch.path())?)
    };
    safe_file::write(path, &draw().with_context(|| format!("cannot draw {}", path.display()))?)
}

fn draw_all<B: DrawingBackend<ErrorType: 'static>>(
    page: &DrawingArea<B, Shift>,
    grid: (usize, usize),
    panels: &[Panel],
) -> Result<()> {
    page.fill(&WHITE)?;
    for (index, (area, panel)) in page.split_evenly(grid).iter().zip(panels).enumerate() {
        draw_panel(area, panel, index == 0)?;
    }
    Ok(page.present()?)
}

fn draw_panel<B: DrawingBackend<ErrorType: 'static>>(
    area: &DrawingArea<B, Shift>,
    panel: &Panel,
    has_legend: bool,
) -> Result<()> {
    let is_in_octaves = panel.x_label == FREQUENCY_LABEL;
    let placed = |&(x, y): &(f32, f32)| (if is_in_octaves { (x / 1000.0).log2() } else { x }, y);
    let all_points = || panel.series.iter().flat_map(|series| &series.points).map(placed);
    let range = |values: Vec<f32>| {
        let (low, high) =
            values.iter().fold((f32::MAX, f32::MIN), |(low, high), &value| (low.min(value), high.max(value)));
        low - 0.04 * (high - low)..high + 0.04 * (high - low)
    };
    let mut chart = ChartBuilder::on(area)
        .caption(&panel.title, (FONT, 19))
        .margin(12)
        .x_label_area_size(44)
        .y_label_area_size(58)
        .build_cartesian_2d(
            range(all_points().map(|point| point.0).collect()),
            range(all_points().map(|point| point.1).chain(panel.least_range).collect()),
        )?;
    let tick = |&value: &f32| format!("{}", (value * 100.0).round() / 100.0 + 0.0);
    chart
        .configure_mesh()
        .max_light_lines(0)
        .bold_line_style(BLACK.mix(0.12))
        .x_labels(9)
        .x_desc(panel.x_label)
        .y_desc(panel.y_label)
        .x_label_formatter(&|&x| if is_in_octaves { format!("{:.0}", 1000.0 * x.exp2()) } else { tick(&x) })
        .y_label_formatter(&tick)
        .label_style((FONT, 14))
        .axis_desc_style((FONT, 15))
        .draw()?;

    let guide = panel.guide.iter().map(|guide| (guide, RGBColor(200, 200, 200).stroke_width(8), 0));
    // The first is drawn last, so that it lies on top.
    let lines = panel
        .series
        .iter()
        .enumerate()
        .rev()
        .map(|(index, series)| (series, COLOURS[index % COLOURS.len()].filled().stroke_width(2), 2));
    for (series, style, point_size) in guide.chain(lines) {
        let drawn =
            chart.draw_series(LineSeries::new(series.points.iter().map(placed), style).point_size(point_size))?;
        drawn.label(printable(&series.name)).legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], style));
    }
    if has_legend {
        chart
            .configure_series_labels()
            .position(SeriesLabelPosition::LowerRight)
            .label_font((FONT, 14))
            .background_style(WHITE.mix(0.85))
            .draw()?;
    }
    Ok(())
}
