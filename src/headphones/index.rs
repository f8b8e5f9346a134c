//! AutoEQ's list of results: one line each, `- [NAME](./LINK) by SOURCE on RIG`.

use anyhow::{Result, ensure};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Entry<'a> {
    pub name: &'a str,
    /// Who measured it, and perhaps on what.
    pub source: &'a str,
    /// Its folder under `results/`, encoded for an address.
    link: &'a str,
}

impl Entry<'_> {
    pub fn preset_link(&self) -> String {
        format!("{}/{}%20ParametricEQ.txt", self.link, self.link.rsplit('/').next().unwrap_or_default())
    }
}

/// A link must not lead out of the results, on the server's side either.
fn stays_in_results(link: &str) -> bool {
    let is_plain = link.bytes().all(|byte| byte.is_ascii_graphic() && !b"?#\\".contains(&byte));
    let decoded = link.to_lowercase().replace("%2e", ".").replace("%2f", "/").replace("%5c", "/");
    is_plain && decoded.split('/').all(|part| !matches!(part, "" | "." | ".."))
}

fn entry(line: &str) -> Option<Entry<'_>> {
    let (name, rest) = line.trim().strip_prefix("- [")?.split_once("](./")?;
    // Names have brackets, but links have no spaces.
    let (link, source) = rest.split_once(") by ")?;
    let name = name.trim_matches(|c: char| c.is_whitespace() || c == '\u{200b}');
    (stays_in_results(link) && !name.is_empty()).then_some(Entry { name, source, link })
}

/// The lines of one name follow each other, the most trusted first.
pub fn parse(text: &str) -> Result<Vec<Entry<'_>>> {
    let entries: Vec<Entry<'_>> = text.lines().filter_map(entry).collect();
    ensure!(!entries.is_empty(), "it lists no headphones");
    Ok(entries)
}
