//! `outhead devices`.

use anyhow::{Result, ensure};

use super::report::{print, print_rows};
use crate::audio::connect::survey;
use crate::audio::cpal::host;
use crate::config::DeviceKind;
use crate::engine::Choice;
use crate::routing::Sink;

pub fn run() -> Result<()> {
    let host = host::best_host();
    let (system, desktop) = survey().unwrap_or_else(|_| (host.id().name(), host::desktop(&host)));
    ensure!(!desktop.sinks.is_empty(), "there is no audio device; connect one, and start PipeWire or PulseAudio");
    print(format!("Outputs on {system}, for --output and profiles:"))?;
    let row = |output: &Sink| {
        let kind = match output.guess_kind() {
            _ if output.is_filter => Some("filter"),
            DeviceKind::Unknown => None,
            kind => Some(kind.name()),
        };
        let default = (desktop.default_sink.as_ref() == Some(&output.id.name)).then_some("default");
        [
            String::new(),
            output.id.profile_name(),
            output.description.clone(),
            [kind, default].into_iter().flatten().collect::<Vec<&str>>().join(", "),
        ]
    };
    print_rows(desktop.sinks.iter().map(row))?;
    print("Inputs, for --input:")?;
    print_rows(host::inputs(&host).into_iter().map(|(name, description)| [String::new(), name, description]))
}
