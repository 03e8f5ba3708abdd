//! Telling from a file's name and first bytes whether it is a log, and in which format.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::time::Duration;

use super::rows::RowReader;
use super::sieve::Damage;
use super::{FirstMetrics, events, first_metrics};
use crate::text;

const PEEK_BYTES: u64 = 1 << 16;
/// A file that has said nothing for this long is not about to.
const PATIENCE: Duration = Duration::from_secs(24 * 3600);
/// The files of these names are a folder's own log, whatever they hold.
const USUAL_NAMES: [&str; 4] = ["progress.csv", "progress.json", "metrics.csv", "metrics.jsonl"];
/// Logs with these stems are their folder's own. Ray writes `result.json` beside its `progress.csv`.
pub(super) const USUAL_STEMS: [&str; 3] = ["progress", "metrics", "result"];

/// A metric that a log has in several formats is read from the first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Format {
    Events,
    JsonLines,
    Csv,
    /// The CSV of Stable-Baselines3's `Monitor`: a row for each episode, and a file for each environment.
    Monitor,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Verdict {
    Log(Format),
    /// Too little has been written to tell.
    Undecided,
    NoLog,
}

fn by_name(path: &Path) -> Option<Format> {
    let name = path.file_name()?;
    if events::is_event_file(name) {
        return Some(Format::Events);
    }
    match path.extension()?.to_ascii_lowercase().to_str()? {
        "csv" if name.as_encoded_bytes().ends_with(b"monitor.csv") => Some(Format::Monitor),
        "csv" | "tsv" => Some(Format::Csv),
        "jsonl" | "ndjson" | "json" => Some(Format::JsonLines),
        _ => None,
    }
}

/// Judges a file that a search has come across.
pub(super) fn of_found(path: &Path) -> Verdict {
    let Some(format) = by_name(path) else { return Verdict::NoLog };
    let is_usual = USUAL_NAMES.iter().any(|name| path.ends_with(name));
    if is_usual || matches!(format, Format::Events | Format::Monitor) {
        return Verdict::Log(format);
    }
    // Most files of this kind hold one object: a config, or a summary.
    let is_json = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("json"));
    let Ok(head) = head_of(path) else { return if is_json { Verdict::NoLog } else { Verdict::Log(format) } };
    let glimpse = Glimpse::of(&head, format);
    if is_json {
        let is_log = glimpse.rows > 1 && glimpse.damage.count == 0 && glimpse.is_like_a_log();
        return if is_log { Verdict::Log(format) } else { Verdict::NoLog };
    }
    // A damaged log gets a row, which says so.
    let is_binary = text::decode(&head[..head.len() / 2 * 2]).is_err();
    let is_damaged =
        glimpse.rows == 0 && (is_binary || (format == Format::JsonLines && glimpse.damage.count > 0));
    if glimpse.is_like_a_log() || is_damaged {
        Verdict::Log(format)
    } else if glimpse.rows <= 1 && glimpse.damage.count == 0 && is_younger_than(path, PATIENCE) {
        Verdict::Undecided
    } else {
        Verdict::NoLog
    }
}

/// The format of a file that the user has named, whatever it is called.
pub(super) fn of_named(path: &Path) -> std::io::Result<Option<Format>> {
    let head = head_of(path)?;
    if events::starts_with_a_record(&head) {
        return Ok(Some(Format::Events));
    }
    let named = by_name(path);
    let fits = |format: &Format| {
        let glimpse = Glimpse::of(&head, *format);
        glimpse.numbers > 0 && (named.is_some() || *format == Format::JsonLines || glimpse.is_like_a_log())
    };
    let by_content = named.into_iter().chain([Format::JsonLines, Format::Csv]).find(fits);
    Ok(by_content.or(if of_found(path) == Verdict::NoLog { None } else { named }))
}

pub(super) fn is_younger_than(path: &Path, age: Duration) -> bool {
    let modified = path.metadata().and_then(|metadata| metadata.modified());
    modified.is_ok_and(|modified| modified.elapsed().unwrap_or_default() < age)
}

fn head_of(path: &Path) -> std::io::Result<Vec<u8>> {
    let mut head = Vec::new();
    File::open(path)?.take(PEEK_BYTES).read_to_end(&mut head)?;
    Ok(head)
}

/// What the first rows of a file hold.
#[derive(Default)]
struct Glimpse {
    rows: usize,
    numbers: usize,
    texts: usize,
    has_step: bool,
    names: std::collections::BTreeSet<String>,
    damage: Damage,
}

impl Glimpse {
    fn of(head: &[u8], format: Format) -> Self {
        let mut reader = if format == Format::JsonLines { RowReader::of_json() } else { RowReader::of_csv() };
        let mut glimpse = Self::default();
        let mut damage = Damage::default();
        // Bytes in memory can always be read.
        let _ = reader.read(head, head.len() as u64, &mut damage, &mut |entry| {
            glimpse.rows += 1;
            glimpse.numbers += entry.row.numbers.0.len();
            glimpse.texts += entry.row.texts;
            glimpse.has_step |= entry.has_own_step;
            for (name, _) in &entry.row.numbers.0 {
                if !glimpse.names.contains(name.as_ref()) {
                    glimpse.names.insert(name.to_string());
                }
            }
        });
        glimpse.has_step |= glimpse.rows == 0 && reader.has_step_column();
        Self { damage, ..glimpse }
    }

    /// Tables of settings, texts and labels are not, and nor is what `report --csv` writes.
    fn is_like_a_log(&self) -> bool {
        let names = Vec::from_iter(self.names.iter().map(String::as_str));
        let has_known_metric = first_metrics(&names) != FirstMetrics::default();
        let is_mostly_numbers = self.rows > 1 && self.numbers > self.texts;
        (self.has_step || has_known_metric || is_mostly_numbers) && !self.names.contains("iqm")
    }
}
