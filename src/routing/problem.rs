//! Why nothing can be heard, with the remedy.

use std::fmt;

use outhead_formats::text::quoted;

#[derive(Clone, Debug, PartialEq)]
pub enum Problem {
    /// The sound server's own words.
    Disconnected(String),
    NoManager,
    NoOutput,
    Away(String),
    Loop(String),
    NotLinked(String),
    Muted(String),
}

impl fmt::Display for Problem {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = match self {
            Self::Disconnected(cause) => cause.clone(),
            Self::NoManager => "PipeWire's session manager is not running or does not answer, so programs cannot \
                                begin to play; restart it with `systemctl --user restart wireplumber`"
                .into(),
            Self::NoOutput => "there is no output device; connect headphones".into(),
            Self::Away(name) => format!(
                "the output {} is away, so nothing plays; connect it, or choose another from `outhead devices`",
                quoted(name)
            ),
            Self::Loop(name) => format!(
                "the output {} plays back into outhead, so nothing plays; point it at the headphones, or choose \
                 another from `outhead devices`",
                quoted(name)
            ),
            Self::NotLinked(name) => format!(
                "the output {} takes no sound; reconnect it, or choose another from `outhead devices`",
                quoted(name)
            ),
            Self::Muted(name) => format!("{} is muted or at volume 0; turn it up", quoted(name)),
        };
        formatter.write_str(&text)
    }
}
