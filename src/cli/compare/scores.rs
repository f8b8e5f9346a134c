//! The scores: on disk as soon as they are given, and summed up at the end.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::time::{SystemTime, UNIX_EPOCH};

use anyhow::{Context, Result, ensure};
use outhead_formats::text::printable;

const FORMAT_VERSION: &str = "1";
const HEADER: &str = "format,session,trial,file,version,score";
/// With this mark, spreadsheets read the file as UTF-8.
const BYTE_ORDER_MARK: &str = "\u{feff}";

pub struct ScoreSheet {
    file: File,
    path: PathBuf,
    /// What must be written before the next row: the header, or a missing line end.
    row_prefix: String,
    /// When the test began, in seconds since 1970.
    session: u64,
    /// By version and trial. A later score replaces an earlier one.
    scores: BTreeMap<(String, usize), u8>,
}

pub struct Estimate {
    pub mean: f64,
    /// Half the 95 % confidence interval, by Student's t.
    pub half_interval: Option<f64>,
    pub count: usize,
}

impl ScoreSheet {
    pub fn open(path: &Path) -> Result<Self> {
        let open = || {
            let mut file = File::options().read(true).append(true).create(true).open(path)?;
            let mut bytes = Vec::new();
            ensure!(file.metadata()?.is_file(), "it is not an ordinary file");
            file.read_to_end(&mut bytes)?;
            let is_ours =
                bytes.strip_prefix(BYTE_ORDER_MARK.as_bytes()).unwrap_or(&bytes).starts_with(HEADER.as_bytes());
            ensure!(
                bytes.is_empty() || is_ours,
                "it does not begin with \"{HEADER}\"; name another file with --scores"
            );
            let row_prefix = match bytes.last() {
                None => format!("{BYTE_ORDER_MARK}{HEADER}\n"),
                Some(b'\n') => String::new(),
                Some(_) => "\n".into(),
            };
            Ok(Self {
                file,
                path: path.into(),
                row_prefix,
                session: SystemTime::now().duration_since(UNIX_EPOCH)?.as_secs(),
                scores: BTreeMap::new(),
            })
        };
        open().with_context(|| format!("cannot add scores to {}", path.display()))
    }

    /// `excerpt` is an absolute path. Its leading slash keeps a spreadsheet from taking any name
    /// for a formula, a number or a date.
    pub fn add(&mut self, trial: usize, excerpt: &Path, version: &str, score: u8) -> Result<()> {
        self.scores.insert((version.into(), trial), score);
        let mut write = || {
            // Texts are quoted, so that no separator in a name can begin a new cell in any locale.
            let mut row = csv::WriterBuilder::new()
                .quote_style(csv::QuoteStyle::NonNumeric)
                .from_writer(self.row_prefix.clone().into_bytes());
            row.write_record([
                FORMAT_VERSION,
                &self.session.to_string(),
                &trial.to_string(),
                &printable(&excerpt.to_string_lossy()),
                &printable(version),
                &score.to_string(),
            ])?;
            self.file.write_all(&row.into_inner()?)?;
            self.row_prefix.clear();
            anyhow::Ok(self.file.sync_data()?)
        };
        write().with_context(|| format!("cannot write {}", self.path.display()))
    }

    /// Nothing for a version without a score.
    pub fn estimate(&self, version: &str) -> Option<Estimate> {
        let scores: Vec<f64> =
            self.scores.iter().filter(|((name, _), _)| name == version).map(|(_, &score)| score.into()).collect();
        let count = scores.len();
        let mean = scores.iter().sum::<f64>() / count as f64;
        let half_interval = match count {
            0 => return None,
            1 => None,
            _ => {
                let variance = scores.iter().map(|score| (score - mean).powi(2)).sum::<f64>() / (count - 1) as f64;
                Some(student_t(count - 1) * (variance / count as f64).sqrt())
            }
        };
        Some(Estimate { mean, half_interval, count })
    }
}

/// The 97.5th percentile of Student's t.
fn student_t(degrees_of_freedom: usize) -> f64 {
    const FIRST: [f64; 6] = [12.706, 4.303, 3.182, 2.776, 2.571, 2.447];
    let n = degrees_of_freedom as f64;
    // Beyond the table, Fisher's expansion about the normal distribution is right to 0.001.
    FIRST.get(degrees_of_freedom - 1).copied().unwrap_or(1.96 + 2.3723 / n + 2.8225 / (n * n) + 2.556 / n.powi(3))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_scores_of_the_first_release_are_kept_and_added_to() {
        let released = include_str!("../../../tests/released/f76cb9c/scores.csv");
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, released).unwrap();
        ScoreSheet::open(file.path()).unwrap().add(1, Path::new("/a.wav"), "classic", 60).unwrap();
        let text = std::fs::read_to_string(&file).unwrap();
        let added = text.strip_prefix(released).unwrap();
        assert!(added.starts_with("1,") && added.ends_with(",1,\"/a.wav\",\"classic\",60\n"), "{added}");
    }

    #[test]
    fn intervals_follow_students_t_and_a_new_score_replaces_the_old() {
        let folder = tempfile::tempdir().unwrap();
        let mut sheet = ScoreSheet::open(&folder.path().join("s.csv")).unwrap();
        for (trial, score) in [(1, 5), (1, 60), (2, 70), (3, 80)] {
            sheet.add(trial, Path::new("/a.wav"), "classic", score).unwrap();
        }
        let estimate = sheet.estimate("classic").unwrap();
        assert_eq!((estimate.mean, estimate.count), (70.0, 3));
        assert!((estimate.half_interval.unwrap() - 24.84).abs() < 0.01);
        assert!([(7, 2.365), (10, 2.228), (30, 2.042)].iter().all(|&(n, t)| (student_t(n) - t).abs() < 0.002));
    }
}
