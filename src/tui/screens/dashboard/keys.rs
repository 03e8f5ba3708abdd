//! The dashboard's key table. Those that come first stay longest in a narrow key bar.

use crossterm::event::KeyCode::{self, Char};

use super::control::Action;
use super::{Dashboard, Overlay};
use crate::cluster::Request;
use crate::tui::keys::{Binding, Command};

impl Dashboard {
    pub(super) fn bindings(&self) -> Vec<Binding> {
        match &self.overlay {
            Some(Overlay::Budget(_)) => return Binding::typing("train"),
            Some(Overlay::Filter) => return with_list(Binding::typing("keep")),
            Some(Overlay::Metric(_)) => return with_list(Binding::typing("show")),
            Some(Overlay::Sort(_)) => return with_list(Binding::typing("sort")),
            None => {}
        }
        let groups = if self.inspected.is_some() {
            vec![self.detail_keys(), self.control_keys(), self.run_keys()]
        } else if self.is_single() {
            vec![self.cursor_keys(), self.control_keys(), self.run_keys(), self.chart_keys()]
        } else {
            let [first, rest] = self.table_keys();
            vec![self.cursor_keys(), first, self.control_keys(), self.run_keys(), self.chart_keys(), rest]
        };
        groups.into_iter().flatten().collect()
    }

    fn control_keys(&self) -> Vec<Binding> {
        let targets = self.targets();
        // The key bar names only what would change something.
        let word = |action, word| if self.affected(action, &targets).is_empty() { "" } else { word };
        let is_paused = self.running_job().map_or_else(
            || !self.affected(Action::Ask(Request::Unpause), &targets).is_empty(),
            |job| job.is_paused(),
        );
        let pause = if is_paused { "go on" } else { word(Action::Ask(Request::Pause), "pause") };
        let stop = word(Action::Ask(Request::Stop), "stop");
        let longer = if stop.is_empty() { word(Action::Extend(0), "longer") } else { "" };
        vec![
            Binding::new(&[Char(' '), Char('p')], Command::Pause, pause, "Pause or go on"),
            Binding::char('s', Command::Stop, stop, "Stop with a checkpoint"),
            Binding::char('r', Command::Resume, word(Action::Resume, "resume"), "Resume a stopped run"),
            Binding::char('t', Command::Train, longer, "Train for longer"),
        ]
    }

    fn run_keys(&self) -> Vec<Binding> {
        let Some(run) = self.shown_run() else { return Vec::new() };
        let is_near = self.is_single() || self.inspected.is_some();
        let mut keys = Vec::new();
        if self.is_single() && self.inspected.is_none() {
            keys.push(details_key());
        }
        if run.has_views {
            keys.push(Binding::char('v', Command::Views, "views", "The model's own views"));
        }
        if run.is_own() {
            keys.push(Binding::char('e', Command::Evaluate, "eval", "Evaluate the best weights"));
        }
        let word = |word| if is_near && self.showcase.path.is_some() { word } else { "" };
        let brackets = [['[', ']'].map(Char)];
        keys.push(Binding::new(&[KeyCode::Enter], Command::Open, word("replay"), "Replay the episodes"));
        keys.push(Binding::pair(&brackets, Command::Evaluation, word("policy"), "Earlier or later policy"));
        keys
    }

    fn cursor_keys(&self) -> Vec<Binding> {
        if self.charts.cursor.is_none() {
            return Vec::new();
        }
        vec![
            Binding::pair(&[[KeyCode::Left, KeyCode::Right]], Command::Step, "move", "Move the cursor"),
            Binding::pair(&[[',', '.'].map(Char)], Command::Nudge, "by one", "Move it by one value"),
            zoom_key("zoom"),
            Binding::new(&[Char('c'), KeyCode::Esc], Command::Cursor, "no cursor", "Put the cursor away"),
        ]
    }

    fn chart_keys(&self) -> Vec<Binding> {
        let has_cursor = self.charts.cursor.is_some();
        let turns = [[KeyCode::Left, KeyCode::Right], ['M', 'm'].map(Char)];
        let tabs = [[KeyCode::BackTab, KeyCode::Tab]];
        let mut keys = vec![
            Binding::char('f', Command::ChooseMetric, "metric", "Find a metric to chart"),
            Binding::pair(&turns[usize::from(has_cursor)..], Command::Metric, "", "Previous or next metric"),
            Binding::pair(&tabs, Command::Section, "chart", "Mark another chart").reversed(),
        ];
        if !has_cursor {
            keys.push(Binding::char('c', Command::Cursor, "cursor", "Cursor with exact values"));
            keys.push(zoom_key("zoom"));
        }
        keys.extend([
            Binding::char('l', Command::LogScale, "log", "Log scale"),
            Binding::adjust("smoothing", "Less or more smoothing"),
            Binding::char('x', Command::Axis, "axis", "Steps, updates or time"),
            Binding::char('u', Command::Outliers, "", "Fit the outliers too"),
            Binding::char('F', Command::Enlarge, "", "Marked chart alone"),
        ]);
        keys
    }

    /// Those that are needed most, and the others.
    fn table_keys(&self) -> [Vec<Binding>; 2] {
        let mut first = Vec::from(Binding::list("run", "Choose a row"));
        first.extend([
            details_key(),
            Binding::char('/', Command::Prompt, "filter", "Filter as you type"),
            Binding::char('o', Command::Sort, "sort", "Sort by column or metric"),
        ]);
        let all = if self.table.leaves_runs_out() { "all" } else { "" };
        let show_all = Binding::new(&[Char('a'), KeyCode::Esc], Command::ShowAll, all, "Show all runs");
        first.push(show_all);
        let fold = if self.table.is_folded { "seeds" } else { "fold" };
        first.push(Binding::char('g', Command::Fold, fold, "Fold or unfold the seeds"));
        let rest = vec![
            Binding::char('*', Command::Pin, "pin", "Pin a row to compare with"),
            Binding::char('h', Command::Hide, "hide", "Hide the row"),
            Binding::char('H', Command::Isolate, "isolate", "Only it and the pinned"),
            Binding::char('O', Command::Reverse, "", "Reverse the order"),
            Binding::pair(&[['<', '>'].map(Char)], Command::Scroll, "", "Scroll the columns"),
        ];
        [first, rest]
    }

    fn detail_keys(&self) -> Vec<Binding> {
        let mut keys = Vec::from(Binding::list("scroll", "Scroll"));
        let tabs = [KeyCode::Tab, KeyCode::BackTab];
        let other = if self.details.is_log_marked { "settings" } else { "log" };
        keys.push(Binding::new(&tabs, Command::Section(1), other, "Mark the settings or the log"));
        if !self.is_single() {
            let arrows = [[KeyCode::Left, KeyCode::Right]];
            keys.push(Binding::pair(&arrows, Command::Step, "run", "Previous or next run"));
            keys.push(Binding::char('*', Command::Pin, "pin", "Compare others with this"));
        }
        keys
    }
}

fn with_list(typing: Vec<Binding>) -> Vec<Binding> {
    Binding::list("choose", "Choose").into_iter().chain(typing).collect()
}

fn details_key() -> Binding {
    Binding::char('i', Command::Details, "details", "Settings, log and load")
}

fn zoom_key(word: &str) -> Binding {
    Binding::pair(&[['Z', 'z'].map(Char)], Command::Zoom, word, "Zoom in or out").reversed()
}
