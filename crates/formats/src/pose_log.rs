//! Pose files: CSV with the columns time, yaw, pitch and roll, however a spreadsheet saved them.

use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use glam::Quat;
use outhead_engine::geometry::{Pose, head_to_world, rotation_about, rotation_vector};

use super::text::{Text, number, quoted};

pub const HEADER: &str = "time,yaw,pitch,roll";
const COLUMNS: [&str; 4] = ["time", "yaw", "pitch", "roll"];
const MAX_FILE_BYTES: u64 = 64 << 20;
const MAX_TITLE_LINES: usize = 100;
/// A later start is a date, which would hold the first pose for the whole recording.
const LATEST_START_S: f64 = 1e6;

/// Head-to-world rotations over time.
#[derive(Debug, PartialEq)]
pub struct PoseTrack {
    times_s: Vec<f64>,
    rotations: Vec<Quat>,
}

impl PoseTrack {
    /// The rows are not empty, and their times do not go back.
    pub fn new(rows: impl IntoIterator<Item = (f64, Pose)>) -> Self {
        let (times_s, rotations) = rows.into_iter().map(|(time_s, pose)| (time_s, head_to_world(pose))).unzip();
        Self { times_s, rotations }
    }

    pub fn read(path: &Path) -> Result<Self> {
        let track = Text::read(path, MAX_FILE_BYTES).and_then(|text| Self::parse(&text.content));
        track.with_context(|| format!("pose file {}", path.display()))
    }

    pub fn parse(text: &str) -> Result<Self> {
        let mut lines = text.lines().zip(1..);
        let found =
            lines.by_ref().take(MAX_TITLE_LINES).find_map(|(line, number)| Some((Table::from_header(line)?, number)));
        let (table, number) =
            found.ok_or_else(|| anyhow!("no line names the four columns; the header must be \"{HEADER}\""))?;
        let mut table = table.with_context(|| format!("line {number}"))?;
        let mut rows: Vec<(f64, Pose)> = Vec::new();
        for (line, number) in lines {
            let Some([time_s, yaw, pitch, roll]) = table.row(line).with_context(|| format!("line {number}"))? else {
                continue;
            };
            match rows.last() {
                Some(&(earlier_s, _)) => ensure!(
                    time_s >= earlier_s,
                    "line {number}: time goes back from {earlier_s} to {time_s} s; sort the rows"
                ),
                None => ensure!(
                    time_s < LATEST_START_S,
                    "line {number}: time starts at {time_s}; give seconds from the start of the sound"
                ),
            }
            let [yaw, pitch, roll] = [yaw, pitch, roll].map(|deg| (deg % 360.0) as f32);
            rows.push((time_s, Pose::new(yaw, pitch, roll)));
        }
        ensure!(!rows.is_empty(), "it has a header but no rows");
        Ok(Self::new(rows))
    }

    /// Between rows the head takes the shorter arc; before the first and after the last it holds.
    pub fn at(&self, time_s: f64) -> Quat {
        let next = self.times_s.partition_point(|&row_s| row_s <= time_s);
        if next == 0 || next == self.times_s.len() {
            return self.rotations[next.saturating_sub(1)];
        }
        let (from, to) = (self.rotations[next - 1], self.rotations[next]);
        let progress = (time_s - self.times_s[next - 1]) / (self.times_s[next] - self.times_s[next - 1]);
        rotation_about(rotation_vector(to * from.inverse()) * progress as f32) * from
    }
}

pub fn format_row(time_s: f64, pose: Pose) -> String {
    format!("{time_s:.4},{:.3},{:.3},{:.3}", pose.yaw, pose.pitch, pose.roll)
}

struct Table {
    separator: u8,
    width: usize,
    /// For time, yaw, pitch and roll: the cell, and the factor to seconds or degrees.
    columns: [(usize, f64); 4],
    decimal_mark: Option<char>,
}

fn cells(line: &str, separator: u8) -> Vec<String> {
    let tidy = |cell: &str| cell.trim().trim_matches(['"', '\'']).trim().to_owned();
    if separator == b' ' {
        return line.split_whitespace().map(tidy).collect();
    }
    if !line.contains('"') {
        return line.split(char::from(separator)).map(tidy).collect();
    }
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .delimiter(separator)
        .buffer_capacity(256)
        .from_reader(line.as_bytes());
    reader.records().flatten().next().map_or_else(Vec::new, |record| record.iter().map(tidy).collect())
}

/// A spreadsheet's errors, such as #VALUE! and #N/A, begin with the same sign but are no comments.
fn is_comment(cells: &[String]) -> bool {
    let Some(rest) = cells[0].strip_prefix('#') else { return false };
    let is_error = rest.starts_with(|c: char| c.is_uppercase() || c == '#') && !rest.contains(char::is_lowercase);
    !is_error || cells.len() == 1
}

impl Table {
    /// Nothing for a line that is no header.
    fn from_header(line: &str) -> Option<Result<Self>> {
        [b',', b';', b'\t', b'|', b' '].into_iter().find_map(|separator| {
            let names = cells(line.trim_start_matches('#').to_lowercase().as_str(), separator);
            let unit_of = |cell: &str, column: &str| {
                let unit = cell.strip_prefix(column)?.trim_matches(|c: char| !c.is_alphabetic());
                Some(unit.strip_prefix("stamp").unwrap_or(unit).trim_matches(|c: char| !c.is_alphabetic()).to_owned())
            };
            let candidates = COLUMNS.map(|column| {
                names
                    .iter()
                    .enumerate()
                    .filter_map(|(cell, name)| Some((cell, unit_of(name, column)?)))
                    .collect::<Vec<_>>()
            });
            // A title can name the columns too, among other words.
            let is_header =
                !candidates.iter().any(Vec::is_empty) && (separator != b' ' || names.len() == COLUMNS.len());
            is_header.then(|| {
                let mut columns = [(0, 1.0); 4];
                for ((column, name), candidates) in columns.iter_mut().zip(COLUMNS).zip(&candidates) {
                    let known: Vec<_> =
                        candidates.iter().filter_map(|(cell, unit)| Some((*cell, factor(name, unit)?))).collect();
                    *column = match known[..] {
                        [only] => only,
                        [] => {
                            bail!("the unit of {} is unknown; use seconds and degrees", quoted(&names[candidates[0].0]))
                        }
                        _ => bail!("two columns are called {name}; remove one"),
                    };
                }
                Ok(Self { separator, width: names.len(), columns, decimal_mark: None })
            })
        })
    }

    /// Nothing for a blank row or a comment.
    fn row(&mut self, line: &str) -> Result<Option<[f64; 4]>> {
        let cells = cells(line, self.separator);
        let Some(last_filled) = cells.iter().rposition(|cell| !cell.is_empty()).filter(|_| !is_comment(&cells)) else {
            return Ok(None);
        };
        let hint =
            if self.separator == b',' { "; with decimal commas, separate the columns by semicolons" } else { "" };
        ensure!(last_filled < self.width, "{} values stand under {} columns{hint}", last_filled + 1, self.width);
        let mut values = [0.0; 4];
        for ((value, (cell, factor)), name) in values.iter_mut().zip(self.columns).zip(COLUMNS) {
            let text = cells.get(cell).filter(|text| !text.is_empty()).ok_or_else(|| anyhow!("{name} is missing"))?;
            *value = number(text.trim_end_matches('°'))
                .map(|value| value * factor)
                .filter(|value| value.abs() < 1e15)
                .ok_or_else(|| anyhow!("{name} is {}, not a number", quoted(text)))?;
            if let Some(mark) = text.chars().find(|c| matches!(c, '.' | ',')) {
                let first = *self.decimal_mark.get_or_insert(mark);
                ensure!(
                    mark == first,
                    "{name} is {}, but earlier numbers have \"{first}\" as their decimal mark; use one mark, and none for thousands",
                    quoted(text)
                );
            }
        }
        Ok(Some(values))
    }
}

fn factor(column: &str, unit: &str) -> Option<f64> {
    match (column, unit) {
        (_, "") | ("time", "s" | "sec" | "secs" | "seconds") => Some(1.0),
        ("time", "ms") => Some(1e-3),
        ("time", _) => None,
        (_, "deg" | "degree" | "degrees") => Some(1.0),
        (_, "rad" | "radians") => Some(1f64.to_degrees()),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use outhead_engine::geometry::pose_of;

    #[test]
    fn spreadsheet_dialects_read_alike() {
        let clean = PoseTrack::parse("time,yaw,pitch,roll\n0,1.5,0,0\n2.5,-30,4,5\n").unwrap();
        for text in [
            "My head, on Tuesday\n\nsep=;\nRoll; Yaw ;TIME;Pitch;note\n0;1,5;0;0;a\n;;;\n5;−30;2,5;4;\n\n",
            "\"time (ms)\",\"yaw (°)\",pitch_deg,roll,\n0,\"1,5\",0,0,\n# turn\n2500,-30,4,5,\n",
            "# time yaw pitch roll\n0 1.5 0 0\n2.5\t-30  4 5",
        ] {
            assert_eq!(PoseTrack::parse(text).unwrap(), clean, "{text}");
        }
    }

    #[test]
    fn what_is_ambiguous_is_refused_with_its_line() {
        for (rows, cause) in [
            ("time,yaw,pitch,roll\n0,5,1,5,0,0", "line 2: 6 values stand under 4 columns"),
            ("time;yaw;pitch;roll\n0,5;0;0;0\n1.250;0;0;0", "line 3: time is \"1.250\""),
            ("time,yaw,pitch,roll\n1,0,0,0\n0,0,0,0", "line 3: time goes back"),
            ("time,yaw,pitch,roll\n1,nan,0,0", "line 2: yaw is \"nan\""),
            ("time,yaw,pitch,roll\n1,0,,0", "line 2: pitch is missing"),
            ("time (min),yaw,pitch,roll\n1,0,0,0", "line 1: the unit of"),
            ("time,yaw,pitch,roll\n#DIV/0!,0,0,0", "line 2: time is \"#DIV/0!\""),
            ("0,0,0,0", "no line names the four columns"),
        ] {
            let message = format!("{:#}", PoseTrack::parse(rows).unwrap_err());
            assert!(message.contains(cause), "{message}");
        }
    }

    #[test]
    fn the_head_takes_the_shorter_arc_and_holds_at_the_ends() {
        let track = PoseTrack::parse("time,yaw,pitch,roll\n1,170,0,0\n3,-170,0,0").unwrap();
        for (time_s, yaw) in [(0.0, 170.0), (1.5, 175.0), (2.5, -175.0), (9.0, -170.0)] {
            assert!((pose_of(track.at(time_s)).yaw - yaw).abs() < 1e-3);
        }
    }
}
