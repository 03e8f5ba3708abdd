//! Reading the files of a log in order, each from where it was left.

use std::io;
use std::path::Path;
use std::time::SystemTime;

use super::MAX_METRICS;
use super::events::EventReader;
use super::format::Format;
use super::growing::{GrowingFile, Opened, Stretch};
use super::log::Member;
use super::rows::RowReader;
use super::sieve::{Damage, Intake, Sieve, Store};

/// One reading finds the restarts and the next leaves out what they supersede. A log that changes meanwhile needs more.
const MAX_READINGS: usize = 5;

#[derive(Clone)]
enum Decoder {
    Events(EventReader),
    Rows(RowReader),
}

/// One file, and how far it has been read.
#[derive(Clone)]
struct Track {
    member: Member,
    file: GrowingFile,
    decoder: Decoder,
    damage: Damage,
    superseded: u64,
    error: Option<String>,
}

/// A value of a monitor, before the files of all environments are merged.
struct EpisodeValue {
    time: f64,
    metric: usize,
    value: f64,
    begins_episode: bool,
}

impl Track {
    fn new(member: Member) -> Self {
        let decoder = match member.format {
            Format::Events => Decoder::Events(EventReader::default()),
            Format::JsonLines => Decoder::Rows(RowReader::of_json()),
            Format::Csv | Format::Monitor => Decoder::Rows(RowReader::of_csv()),
        };
        let file = GrowingFile::new(member.path.clone());
        Self { member, file, decoder, damage: Damage::default(), superseded: 0, error: None }
    }

    fn is_provisional(&self) -> bool {
        matches!(&self.decoder, Decoder::Rows(rows) if rows.is_provisional)
    }

    fn is_torn(&self) -> bool {
        self.file.has_rest() || matches!(&self.decoder, Decoder::Rows(rows) if rows.is_within_a_row())
    }

    fn read(
        &mut self,
        opened: &Opened,
        intake: &mut Intake<'_>,
        episodes: &mut Vec<EpisodeValue>,
    ) -> io::Result<()> {
        let start = self.file.offset();
        let stream = Stretch::new(&opened.file, start..opened.length());
        let is_monitor = self.member.format == Format::Monitor;
        let taken = match &mut self.decoder {
            Decoder::Events(events) => events.read(stream, start, &mut self.damage, intake),
            Decoder::Rows(rows) => {
                rows.read(stream, opened.length() - start, &mut self.damage, &mut |entry| {
                    let seconds = if is_monitor { 0.0 } else { intake.seconds_at(entry.time) };
                    for (column, (name, value)) in entry.row.numbers.0.iter().enumerate() {
                        let Some(metric) = intake.metric(name.as_bytes()) else { continue };
                        if is_monitor && !entry.has_own_step {
                            let begins_episode = column == 0;
                            episodes.push(EpisodeValue {
                                time: entry.time,
                                metric,
                                value: *value,
                                begins_episode,
                            });
                        } else {
                            intake.take(metric, entry.step, seconds, *value);
                        }
                    }
                })
            }
        }?;
        self.superseded += intake.superseded;
        self.file.advance(opened, taken);
        Ok(())
    }

    fn problems(&self, folder: &Path, tells_of_tears: bool) -> Vec<String> {
        let path = &self.member.path;
        let file = path.strip_prefix(folder).unwrap_or(path).display();
        let is_events = self.member.format == Format::Events;
        let unit = if is_events { "record" } else { "line" };
        let place = if is_events { "at byte" } else { "being line" };
        let mut problems =
            Vec::from_iter(self.error.iter().map(|error| format!("cannot read {file}: {error}")));
        let Damage { count, first } = self.damage;
        if count > 0 {
            problems.push(format!("{file} has {count} damaged {unit}(s), the first {place} {first}"));
        }
        if let Decoder::Rows(rows) = &self.decoder {
            problems.extend(rows.unread_cells().map(|cells| format!("{file} has {cells}")));
        }
        if tells_of_tears && self.is_torn() {
            problems.push(format!("{file} ends in a torn {unit}, which is left out until it is whole"));
        }
        // In a table, it may as well be that several runs follow one another.
        if self.superseded > 0 && !is_events {
            let count = self.superseded;
            problems.push(format!("the step goes back in {file}, so {count} earlier value(s) are left out"));
        }
        problems
    }
}

#[derive(Clone, Default)]
pub(super) struct Reader {
    tracks: Vec<Track>,
    sieve: Sieve,
    /// How many episodes the monitors have had between them.
    episodes: u64,
    /// What has been read so far is of no use.
    must_start_again: bool,
}

impl Reader {
    pub fn set_members(&mut self, members: Vec<Member>) {
        let kept =
            self.tracks.iter().zip(&members).take_while(|(track, member)| track.member == **member).count();
        self.must_start_again |= kept < self.tracks.len();
        self.tracks.truncate(kept);
        self.tracks.extend(members.into_iter().skip(kept).map(Track::new));
    }

    /// Takes in what has been written since the last time, and says whether any file had changed.
    pub fn read(&mut self, store: &mut dyn Store) -> bool {
        let mut has_changed = false;
        for _ in 0..MAX_READINGS {
            if std::mem::take(&mut self.must_start_again) {
                self.rewind(Sieve::default(), store);
                has_changed = true;
            } else if !self.sieve.was_right() {
                let sieve = std::mem::take(&mut self.sieve).forewarned();
                self.rewind(sieve, store);
                has_changed = true;
            }
            has_changed |= self.read_on(store);
            if !self.must_start_again && self.sieve.was_right() {
                break;
            }
        }
        has_changed
    }

    fn rewind(&mut self, sieve: Sieve, store: &mut dyn Store) {
        for track in &mut self.tracks {
            *track = Track::new(track.member.clone());
        }
        self.sieve = sieve;
        self.episodes = 0;
        store.clear();
    }

    fn read_on(&mut self, store: &mut dyn Store) -> bool {
        let mut has_changed = false;
        let mut episodes = Vec::new();
        for track in &mut self.tracks {
            let opened = track.file.open_if_changed();
            track.error = opened.as_ref().err().map(io::Error::to_string);
            let Ok(Some(opened)) = opened else { continue };
            has_changed = true;
            if opened.is_rewritten || track.is_provisional() {
                self.must_start_again = true;
                return true;
            }
            let origin = track.member.origin;
            let suffix = track.member.suffix.clone();
            let mut intake = Intake { sieve: &mut self.sieve, store, origin, suffix: &suffix, superseded: 0 };
            if let Err(error) = track.read(&opened, &mut intake, &mut episodes) {
                // Some of its values have been passed on, and must not be again.
                track.error = Some(error.to_string());
                self.must_start_again = true;
            }
        }
        self.merge(episodes, store);
        has_changed
    }

    /// Numbers the episodes of all monitors in the order in which they ended.
    fn merge(&mut self, mut values: Vec<EpisodeValue>, store: &mut dyn Store) {
        let Some(last) = self.tracks.last() else { return };
        let origin = last.member.origin;
        let mut intake = Intake { sieve: &mut self.sieve, store, origin, suffix: "", superseded: 0 };
        values.sort_by(|one, other| one.time.total_cmp(&other.time));
        for EpisodeValue { time, metric, value, begins_episode } in values {
            self.episodes += u64::from(begins_episode);
            let seconds = intake.seconds_at(time);
            intake.take(metric, self.episodes as f64, seconds, value);
        }
    }

    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.tracks.iter().map(|track| track.member.path.as_path())
    }

    /// When a file was last written, as of the last reading.
    pub fn modified(&self) -> Option<SystemTime> {
        self.tracks.iter().filter_map(|track| track.file.modified()).max()
    }

    /// Whether it has no value, and not merely because none has been written.
    pub fn is_unreadable(&self) -> bool {
        !self.sieve.has_values()
            && self.tracks.iter().any(|track| track.error.is_some() || track.damage.count > 0)
    }

    /// Files are named from `folder`.
    pub fn problems(&self, folder: &Path, tells_of_tears: bool) -> Vec<String> {
        let mut problems =
            Vec::from_iter(self.tracks.iter().flat_map(|track| track.problems(folder, tells_of_tears)));
        if self.sieve.has_too_many {
            let file = self.paths().next().map(|path| path.strip_prefix(folder).unwrap_or(path));
            let file = file.unwrap_or(folder).display();
            problems.push(format!(
                "{file} has over {MAX_METRICS} metrics or an overlong name, which are left out"
            ));
        }
        problems
    }
}
