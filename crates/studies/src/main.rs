//! The studies of `docs/studies.md`. Each writes a table and a plot.

mod cue_coding;
mod listener;
mod report;
mod two_listeners;
mod virtual_loudspeakers;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use outhead_engine::hrtf::HeadModel;
use outhead_formats::load_head;

use report::Report;

type Study = fn(&Arc<HeadModel>) -> Report;

const STUDIES: [(&str, Study); 3] = [
    ("cue-coding", cue_coding::run),
    ("virtual-loudspeakers", virtual_loudspeakers::run),
    ("two-listeners", two_listeners::run),
];

fn main() -> Result<()> {
    let arguments: Vec<PathBuf> = std::env::args_os().skip(1).map(PathBuf::from).collect();
    let (folder, head): (&Path, Option<&Path>) = match &arguments[..] {
        [folder] if !folder.to_string_lossy().starts_with('-') => (folder, None),
        [folder, head] => (folder, Some(head)),
        _ => bail!("usage: outhead-studies FOLDER [HEAD.sofa]"),
    };
    let head = Arc::new(load_head(head)?);
    std::fs::create_dir_all(folder).with_context(|| format!("cannot make {}", folder.display()))?;
    for (name, study) in STUDIES {
        let report = study(&head);
        report.write(&folder.join(name))?;
        println!("{name}\n\n{}", report.table());
    }
    println!("The tables and plots are in {}", folder.display());
    Ok(())
}
