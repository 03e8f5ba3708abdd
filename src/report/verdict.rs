//! The standings as text: a table, what its columns mean, and which group is best.

use super::layout::{Columns, with_names, wrapped};
use super::numbers::{figures, label};
use super::speed::THRESHOLD_SHARE;
use super::standings::{Decider, Entry, Measure, Standing, Standings, Verdict};
use crate::logs::Axis;
use crate::text::{compact, one_line};

/// With fewer seeds of one task, no result is rare enough under chance to count.
const ENOUGH_SEEDS: usize = 4;

fn unit(axis: Axis) -> &'static str {
    match axis {
        Axis::Updates => "updates",
        Axis::EnvSteps => "steps",
        Axis::Seconds => "seconds",
    }
}

fn improvement(Entry { label, standing, .. }: &Entry) -> String {
    let Some(probability) = standing.probability_of_improvement else {
        return if standing.baseline.as_ref() == Some(label) { "baseline" } else { "-" }.into();
    };
    match standing.probability_low.zip(standing.probability_high) {
        Some((low, high)) => format!("{probability:.2} ({low:.2}-{high:.2})"),
        None => format!("{probability:.2}"),
    }
}

fn arrival(standing: &Standing) -> String {
    let reached = standing.reached.unwrap_or(0);
    let runs = reached + standing.not_reached.unwrap_or(0);
    format!("{} ({reached}/{runs})", standing.steps_to_threshold.map_or("-".into(), compact))
}

impl Standings {
    /// A single group has none, unless a threshold was asked for.
    pub(super) fn has_content(&self) -> bool {
        self.verdict.is_some() || self.measure.as_ref().is_some_and(|measure| measure.is_threshold_chosen)
    }

    pub(super) fn text(&self, has_curves: bool) -> Vec<String> {
        if !self.has_content() {
            return Vec::new();
        }
        let first = &self.entries[0];
        let standings = || self.entries.iter().map(|entry| &entry.standing);
        let mut columns = Columns::default();
        let mut notes = Vec::new();
        if let Some(baseline) = &first.standing.baseline {
            columns.add("beats baseline", self.entries.iter().map(improvement));
            notes.push(self.baseline_note(baseline));
        }
        let is_close =
            self.verdict.as_ref().is_some_and(|verdict| has_curves || self.has_tie || !verdict.separated);
        if let Some(measure) = &self.measure
            && (is_close || measure.is_threshold_chosen)
        {
            if standings().any(|standing| standing.auc.is_some()) {
                let area =
                    |standing: &Standing| standing.auc.map_or("-".into(), |area| figures([area]).concat());
                columns.add("AUC", standings().map(area));
                notes.push(measure.area_note());
            }
            if let Some(threshold) = first.standing.threshold {
                let heading =
                    format!("{} to {}", unit(measure.axis), label(threshold, threshold.abs() * 1e-12));
                columns.add(&heading, standings().map(arrival));
                notes.push(measure.threshold_note(&heading));
            }
        }

        if !self.diverged.is_empty() {
            let names = self.diverged.join("; ");
            notes.push(format!("Ranked last, since most of their runs end as NaN or infinite: {names}."));
        }

        let mut lines = Vec::new();
        if !notes.is_empty() {
            let names = Vec::from_iter(self.entries.iter().map(|entry| one_line(&entry.label).into_owned()));
            lines.push(String::new());
            lines.extend(with_names(&names, &columns.lines()));
            lines.push(String::new());
            lines.extend(notes.iter().map(|note| wrapped(&one_line(note))));
        }
        if let Some(verdict) = &self.verdict {
            lines.push(String::new());
            lines.push(wrapped(&one_line(&verdict.sentences())));
        }
        lines
    }

    fn baseline_note(&self, baseline: &str) -> String {
        let origin = if self.is_baseline_chosen {
            ""
        } else if baseline == self.entries[0].label {
            " That group ranks first; --baseline GROUP chooses another."
        } else {
            " It is the baseline by its name; --baseline GROUP chooses another."
        };
        format!("beats baseline: the probability (95% interval) that a run beats one of {baseline}.{origin}")
    }
}

impl Measure {
    fn area_note(&self) -> String {
        let unit = unit(self.axis);
        let range = match self.range {
            Some([from, to]) => {
                format!("{unit} {} to {}, which the groups share", compact(from), compact(to))
            }
            None => format!("the {unit} that the groups share"),
        };
        format!("AUC: the area under the curve of {}, as its mean over {range}.", self.metric)
    }

    fn threshold_note(&self, heading: &str) -> String {
        let note = format!("{heading}: the median, if most runs get there (and how many do).");
        if self.is_threshold_chosen {
            return note;
        }
        format!(
            "{note} That is {}% of the way to the best end; --threshold X sets another.",
            100.0 * THRESHOLD_SHARE
        )
    }
}

impl Verdict {
    fn sentences(&self) -> String {
        let Self { best, next, .. } = self;
        let lead = match self.decided_by {
            Decider::Divergence => return format!("Best: {best}, as the only one that has not diverged."),
            Decider::Score => format!("Best: {best}."),
            Decider::Auc => {
                format!("Best: {best}, which ties with {next} at the end and has the better AUC.")
            }
            Decider::StepsToThreshold => {
                return format!(
                    "Best: {best}, only because it reaches the threshold before {next}. They tie otherwise."
                );
            }
            Decider::Nothing => return format!("No group is best: {best} and {next} tie."),
        };
        let rivals = if self.decided_by == Decider::Score {
            format!("it from the next, {next}")
        } else {
            "their AUCs".into()
        };
        let Some(p_value) = self.p_value else {
            return format!("{lead} They share no task or range on which to separate {rivals}.");
        };
        let p = if p_value < 0.001 {
            "p < 0.001".into()
        } else {
            format!("p = {p_value:.*}", if p_value < 0.06 { 3 } else { 2 })
        };
        if self.separated {
            format!("{lead} The seeds separate {rivals} ({p}).")
        } else if self.runs < ENOUGH_SEEDS {
            format!("{lead} The seeds are too few to separate {rivals} ({p}); train 5 or more of each.")
        } else {
            format!("{lead} The seeds do not separate {rivals} ({p}).")
        }
    }
}
