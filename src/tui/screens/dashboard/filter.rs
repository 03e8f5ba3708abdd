//! Narrowing the table by typed words, all of which must hold.

use super::feed::RunId;
use super::runs::Runs;
use super::table::{Row, last_value, short_value};
use crate::run::Watched;
use crate::text::real_number;

/// Keeps what matches. `keys` are the settings that the table shows.
pub(super) fn apply(typed: &str, rows: &mut Vec<Row>, runs: &Runs, keys: &[String]) {
    let mut typed = typed.to_lowercase();
    for sign in ["!=", "=", "<", ">"] {
        typed = Vec::from_iter(typed.split(sign).map(str::trim)).join(sign);
    }
    for word in typed.split_whitespace() {
        let is_negated = word.starts_with('!') || word.contains("!=");
        let word = word.trim_start_matches('!').replace("!=", "=");
        if word.is_empty() {
            continue;
        }
        let mut term = Term::of(&word);
        // While a value is being typed, its beginning is enough.
        if let Term::Equal { key, value } = term
            && !rows.iter().flat_map(|row| &row.members).any(|id| term.holds(&runs[*id], keys))
        {
            term = Term::Begins { key, value };
        }
        for row in rows.iter_mut() {
            // Dropping a group's worse seeds would flatter its score, so a metric judges the group as a whole.
            let of_group = term.holds_for_group(&row.members, runs, keys);
            row.members.retain(|id| of_group.unwrap_or_else(|| term.holds(&runs[*id], keys)) != is_negated);
        }
        rows.retain(|row| !row.members.is_empty());
    }
}

/// A key is any part of the name of a setting or a metric.
#[derive(Clone, Copy)]
enum Term<'a> {
    Text(&'a str),
    Equal { key: &'a str, value: &'a str },
    Begins { key: &'a str, value: &'a str },
    Within { key: &'a str, low: f64, high: f64 },
}

impl<'a> Term<'a> {
    fn of(word: &'a str) -> Self {
        let Some(at) = word.find(['=', '<', '>']) else { return Self::Text(word) };
        let key = &word[..at];
        let value = word[at + 1..].trim_start_matches('=');
        let is_strict = !word[at + 1..].starts_with('=');
        let mut low = f64::MIN;
        let mut high = f64::MAX;
        match (&word[at..=at], real_number(value)) {
            ("=", _) => return Self::Equal { key, value },
            ("<", Some(bound)) => high = if is_strict { bound.next_down() } else { bound },
            (_, Some(bound)) => low = if is_strict { bound.next_up() } else { bound },
            (_, None) => {}
        }
        Self::Within { key, low, high }
    }

    fn holds(self, run: &Watched, keys: &[String]) -> bool {
        match self {
            Self::Text(text) => {
                let columns = keys.iter().filter_map(|key| run.settings.get(key));
                let mut texts = columns.chain([&run.name]).map(|text| plain(text));
                run.health.name().starts_with(text) || texts.any(|own| own.contains(text))
            }
            Self::Equal { key, value } => values(run, key, keys).iter().any(|own| {
                own == value || real_number(own).is_some_and(|number| Some(number) == real_number(value))
            }),
            Self::Begins { key, value } => {
                values(run, key, keys).iter().any(|own| own.starts_with(value))
                    || plain(&run.name).contains(&format!("{key}={value}"))
            }
            Self::Within { key, low, high } => values(run, key, keys)
                .iter()
                .filter_map(|own| real_number(own))
                .any(|own| (low..=high).contains(&own)),
        }
    }

    /// `None` unless it compares a metric.
    fn holds_for_group(self, members: &[RunId], runs: &Runs, keys: &[String]) -> Option<bool> {
        let Self::Within { key, low, high } = self else { return None };
        if !values(&runs[members[0]], key, keys).is_empty() {
            return None;
        }
        let names = members.iter().flat_map(|id| runs[*id].series.keys());
        let names = names.filter(|name| name.to_lowercase().contains(key));
        // Of several metrics with that word, those of evaluations are the ones that the table shows.
        let metric = names.min_by_key(|name| (*name != key, !name.starts_with("eval"), name.len()))?;
        Some((low..=high).contains(&last_value(members, metric, runs)?))
    }
}

/// The values of the shown settings that have `key` in their names, or else of any setting with just that name.
fn values(run: &Watched, key: &str, keys: &[String]) -> Vec<String> {
    if key == "seed" {
        return run.seed.iter().cloned().collect();
    }
    let shown: Vec<&String> = keys.iter().filter(|own| own.contains(key)).collect();
    let is_meant = |own: &String| match shown[..] {
        [] => own == key || own.strip_suffix(key).is_some_and(|section| section.ends_with('.')),
        _ => shown.contains(&own),
    };
    run.settings.iter().filter(|(own, _)| is_meant(own)).map(|(_, value)| plain(value)).collect()
}

fn plain(text: &str) -> String {
    short_value(text).to_lowercase()
}
