//! `outhead devices`.

use anyhow::{Result, ensure};
use outhead_engine::engine::Choice;

use super::report::{print, print_rows};
use crate::audio::connect::survey;
use crate::audio::cpal::host;
use crate::config::DeviceKind;
use crate::routing::{Desktop, Sink};

pub fn run() -> Result<()> {
    let host = host::best_host();
    let (system, desktop) = survey().unwrap_or_else(|_| (host.id().name(), host::desktop(&host)));
    ensure!(!desktop.sinks.is_empty(), "there is no audio device; connect one, and start PipeWire or PulseAudio");
    print(format!("Outputs on {system}, for --output and profiles:"))?;
    print_rows(desktop.sinks.iter().map(|output| output_row(output, &desktop)))?;
    print("Inputs, for --input:")?;
    print_rows(host::inputs(&host).into_iter().map(|(name, description)| [String::new(), name, description]))
}

fn output_row(output: &Sink, desktop: &Desktop) -> [String; 4] {
    let mut notes = Vec::new();
    if output.is_filter {
        notes.push("filter");
    } else if output.guess_kind() != DeviceKind::Unknown {
        notes.push(output.guess_kind().name());
    }
    if desktop.default_sink.as_ref() == Some(&output.id.name) {
        notes.push("default");
    }
    [String::new(), output.id.profile_name(), output.description.clone(), notes.join(", ")]
}
