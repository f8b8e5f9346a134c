//! TOML as people write it, with the line of every entry.

use std::ops::Range;

use anyhow::{Result, bail, ensure};
use outhead_formats::text::quoted;
use toml_edit::{Document, Item, TableLike, Value};

use super::keys::standard_name;

/// Undoes what word processors and other languages' habits put into a line.
fn mend(line: &str) -> String {
    let line = line.replace(['\u{a0}', '\u{3000}'], " ").replace(['“', '”', '„'], "\"").replace('−', "-");
    let Some((key, value)) = line.split_once('=') else { return line };
    let (word, comment) = value.split_at(value.find('#').unwrap_or(value.len()));
    let word = word.to_lowercase();
    if ["true", "false"].contains(&word.trim()) { format!("{key}={word}{comment}") } else { line }
}

pub(super) fn parse_toml(text: &str) -> Result<Document<String>> {
    if let Ok(document) = Document::parse(text.to_owned()) {
        return Ok(document);
    }
    let mended: String = text.split_inclusive('\n').map(mend).collect();
    let error = match Document::parse(mended.clone()) {
        Ok(document) => return Ok(document),
        Err(error) => error,
    };
    let line = line_of(&mended, error.span());
    let content = text.lines().nth(line - 1).unwrap_or_default().trim();
    let cause = error.message().lines().next().unwrap_or_default();
    bail!(
        "line {line}: {} is not valid TOML ({cause}); text goes in quotation marks, and numbers take a decimal point",
        quoted(content)
    )
}

fn line_of(text: &str, span: Option<Range<usize>>) -> usize {
    1 + text.bytes().take(span.map_or(0, |span| span.start)).filter(|&byte| byte == b'\n').count()
}

pub(super) struct Entry<'a> {
    pub name: String,
    pub written_name: &'a str,
    pub item: &'a Item,
    span: Option<Range<usize>>,
    file_text: &'a str,
}

impl<'a> Entry<'a> {
    pub fn place(&self) -> String {
        format!("line {}", line_of(self.file_text, self.span.clone()))
    }

    /// Those of the table that this is.
    pub fn entries(&self) -> Result<Vec<Entry<'a>>> {
        let Some(table) = self.item.as_table_like() else {
            bail!("{}: {} must be a table, such as [profiles.\"name\"]", self.place(), quoted(self.written_name));
        };
        entries(table, self.file_text)
    }

    /// The value as `set` would take it; a list becomes its items with commas between.
    pub fn text(&self) -> Result<String> {
        let Some(value) = self.item.as_value() else { bail!("{} takes a value, not a table", self.name) };
        value_text(value)
    }
}

fn value_text(value: &Value) -> Result<String> {
    Ok(match value {
        Value::String(text) => text.value().trim().to_owned(),
        Value::Integer(number) => number.value().to_string(),
        Value::Float(number) => number.value().to_string(),
        Value::Boolean(switch) => switch.value().to_string(),
        Value::Array(items) => items.iter().map(value_text).collect::<Result<Vec<String>>>()?.join(","),
        other => bail!("a value cannot be a {}", other.type_name()),
    })
}

pub(super) fn entries<'a>(table: &'a dyn TableLike, file_text: &'a str) -> Result<Vec<Entry<'a>>> {
    let mut seen = std::collections::HashSet::new();
    let mut entries = Vec::new();
    for (written_name, item) in table.iter() {
        let span = table.key(written_name).and_then(|key| key.span()).or_else(|| item.span());
        let entry = Entry { name: standard_name(written_name), written_name, item, span, file_text };
        ensure!(
            seen.insert(entry.name.clone()),
            "{}: {} is given twice; remove one",
            entry.place(),
            quoted(written_name)
        );
        entries.push(entry);
    }
    Ok(entries)
}
