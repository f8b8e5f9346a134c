//! A study's results, as a Markdown table and a row of plots.

use std::path::Path;

use anyhow::Result;
use outhead_formats::plot::{self, Panel, Series};
use outhead_formats::safe_file;

pub struct Report {
    /// The first is the heading.
    pub rows: Vec<Vec<String>>,
    pub panels: Vec<Panel>,
}

impl Report {
    pub fn new(heading: &[&str]) -> Self {
        Self { rows: vec![heading.iter().map(|&title| title.into()).collect()], panels: Vec::new() }
    }

    pub fn add_panel(&mut self, title: &str, [x_label, y_label]: [&'static str; 2], series: Vec<Series>) {
        self.panels.push(Panel { title: title.into(), x_label, y_label, least_range: [0.0, 1.0], series, guide: None });
    }

    pub fn table(&self) -> String {
        let mut lines: Vec<String> = self.rows.iter().map(|cells| format!("| {} |\n", cells.join(" | "))).collect();
        lines.insert(1, format!("{}|\n", "|---".repeat(self.rows[0].len())));
        lines.concat()
    }

    pub fn write(&self, stem: &Path) -> Result<()> {
        safe_file::write(&stem.with_extension("md"), self.table().as_bytes())?;
        plot::write(&stem.with_extension("png"), self.panels.len(), &self.panels)
    }
}
