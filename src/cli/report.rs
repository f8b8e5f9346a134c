//! Results go to standard output; logs and errors go to standard error, one line each.

use std::fmt::{self, Display};
use std::io::{ErrorKind, Write};
use std::process::ExitCode;

use anyhow::Result;
use log::{Level, LevelFilter, Log, Metadata, Record};
use outhead_formats::text::printable;

/// Marks an error as wrong usage, which exits with 2.
#[derive(Debug)]
pub struct UsageError(String);

impl UsageError {
    pub fn wrap(cause: impl Display) -> anyhow::Error {
        Self(format!("{cause:#}")).into()
    }

    pub fn from_clap(error: &clap::Error) -> Self {
        let text = error.render().to_string();
        let lines =
            text.lines().map(str::trim).take_while(|line| !line.starts_with("Usage:") && !line.starts_with("For more"));
        let cause = lines.filter(|line| !line.is_empty()).collect::<Vec<&str>>().join(" ");
        Self(format!("{} (see --help)", cause.trim_start_matches("error: ").replace(" tip:", ";")))
    }
}

impl Display for UsageError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl std::error::Error for UsageError {}

/// Prints lines. Whatever holds a name from outside goes through [`print_rows`] or [`printable`] first.
pub fn print(text: impl Display) -> Result<()> {
    Ok(writeln!(std::io::stdout(), "{text}")?)
}

/// Prints a table with its columns lined up and its cells escaped.
pub fn print_rows<const N: usize>(rows: impl IntoIterator<Item = [String; N]>) -> Result<()> {
    let rows: Vec<[String; N]> = rows.into_iter().map(|row| row.map(|cell| printable(&cell))).collect();
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0).min(200);
    let widths: [usize; N] = std::array::from_fn(width);
    for row in &rows {
        let line: String = row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  ")).collect();
        print(line.trim_end())?;
    }
    Ok(())
}

#[cfg(not(all(feature = "headphones", feature = "plots", feature = "terminal", feature = "tray")))]
pub fn missing_feature(feature: &str) -> anyhow::Error {
    anyhow::anyhow!(
        "this outhead was built without its \"{feature}\" feature; install the package, or build it with the default features"
    )
}

/// JSON escapes the low control characters by itself, but not DEL or the high ones.
pub fn print_json(value: &impl serde::Serialize) -> Result<()> {
    let escape = |c: char| if c.is_control() && c != '\n' { format!("\\u{:04x}", u32::from(c)) } else { c.into() };
    print(serde_json::to_string_pretty(value)?.chars().map(escape).collect::<String>())
}

struct Logger {
    is_for_journal: bool,
}

impl Log for Logger {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.target().starts_with("outhead")
    }

    fn log(&self, record: &Record<'_>) {
        let (priority, label) = match record.level() {
            Level::Error => ("<3>", "outhead: error: "),
            Level::Warn => ("<4>", "outhead: warning: "),
            Level::Info => ("<6>", "outhead: "),
            Level::Debug | Level::Trace => ("<7>", "outhead: debug: "),
        };
        if self.enabled(record.metadata()) {
            let line = format!(
                "{}{}\n",
                if self.is_for_journal { priority } else { label },
                printable(&record.args().to_string())
            );
            // A log that cannot be written is no reason to stop the sound.
            let _ = std::io::stderr().write_all(line.as_bytes());
        }
    }

    fn flush(&self) {}
}

pub fn start_logging() {
    // systemd names the journal's stream, and a shell inside a service inherits the name but not the stream.
    let stream = rustix::fs::fstat(std::io::stderr()).map(|stat| format!("{}:{}", stat.st_dev, stat.st_ino));
    let is_for_journal = stream.is_ok_and(|stream| std::env::var("JOURNAL_STREAM") == Ok(stream));
    if log::set_boxed_logger(Box::new(Logger { is_for_journal })).is_ok() {
        log::set_max_level(
            std::env::var("OUTHEAD_LOG").ok().and_then(|level| level.parse().ok()).unwrap_or(LevelFilter::Info),
        );
    }
    // Some file readers panic on damaged files. That is caught, and reported as a damaged file.
    std::panic::set_hook(Box::new(|panic| {
        let file = panic.location().map_or("", |place| place.file());
        let is_ours = file.starts_with("src/") || file.starts_with("crates/") || file.contains("outhead");
        log::log!(if is_ours { Level::Error } else { Level::Debug }, "{panic}");
    }));
}

pub fn exit_code(outcome: Result<()>) -> ExitCode {
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    // A reader such as `head` that has seen enough needs no message.
    if error.downcast_ref::<std::io::Error>().is_none_or(|error| error.kind() != ErrorKind::BrokenPipe) {
        log::set_max_level(log::max_level().max(LevelFilter::Error));
        log::error!("{error:#}");
    }
    ExitCode::from(if error.is::<UsageError>() { 2 } else { 1 })
}
