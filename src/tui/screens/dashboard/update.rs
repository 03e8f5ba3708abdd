//! What each key does on the dashboard.

use anyhow::{Context, Result, ensure};

use super::charts::is_charted;
use super::control::Action;
use super::table::{SortKey, last_value};
use super::{Dashboard, Overlay, curves};
use crate::recording::Recording;
use crate::run::{SavedRun, Views, Watched, Which};
use crate::text::compact;
use crate::tui::keys::{Command, Motion, step_round};
use crate::tui::screen::{Screen, Session};
use crate::tui::screens::views::Inside;
use crate::tui::screens::{Eval, Replay};
use crate::tui::widgets::{Choice, MAX_BRIGHT_CURVES, Picker};

impl Dashboard {
    /// The screen that a command opens, if it is one that does.
    pub(super) fn screen_for(&self, command: Command, session: &Session) -> Result<Option<Box<dyn Screen>>> {
        let folder = || self.shown_run().map(|run| run.folder.clone()).context("no run is chosen");
        Ok(Some(match command {
            Command::Open => {
                let path = self.showcase.path.as_ref().context("the run has recorded no episode yet")?;
                Replay::playing(Recording::open(path, None)?)
            }
            Command::Views => Inside::screen(Views::read(&folder()?)?, Some(folder()?)),
            Command::Evaluate => {
                let run = SavedRun::open(folder()?, Which::Best, &[], session.algorithms)?;
                Box::new(Eval::start(run, 0, Eval::DEFAULT_EPISODES)?)
            }
            _ => return Ok(None),
        }))
    }

    pub(super) fn obey(&mut self, command: Command, session: &mut Session) -> Result<()> {
        match command {
            Command::Pause => self.toggle_pause(session)?,
            Command::Stop => self.propose_stop(session)?,
            Command::Resume => self.propose_resume(session)?,
            Command::Train => self.prompt_for_budget(session)?,
            Command::Confirm => self.accept_proposal(false, session)?,
            Command::ConfirmAll => self.accept_proposal(true, session)?,
            Command::Cancel => self.proposal = None,
            Command::StopAndLeave => self.stop_own_training(session)?,
            Command::Details => self.inspected = self.run_to_inspect(),
            Command::Evaluation(way) => {
                let id = self.shown_id().context("no run is chosen")?;
                self.showcase.turn(way, &self.runs[id])?;
            }
            Command::Pin => {
                let has_room = self.table.toggle_pin();
                ensure!(has_room, "{} rows are pinned already, which is the most", MAX_BRIGHT_CURVES - 1);
            }
            _ if self.inspected.is_some() => self.update_details(command),
            _ => {
                self.update_table(command);
                self.update_charts(command);
            }
        }
        Ok(())
    }

    /// A line of input, or a list, takes every key until Enter or Esc.
    pub(super) fn update_overlay(
        &mut self,
        mut overlay: Overlay,
        command: Command,
        session: &mut Session,
    ) -> Result<()> {
        let mut outcome = Ok(());
        match (&mut overlay, command) {
            (Overlay::Filter, Command::Cancel) => self.table.filter.clear(),
            (Overlay::Filter, Command::Move(_)) => self.update_table(command),
            (Overlay::Filter, Command::Type(_) | Command::Erase) => {
                edit(&mut self.table.filter, command);
                self.table.release_selection();
            }
            (Overlay::Metric(picker), Command::Open) => {
                picker.chosen().into_iter().for_each(|metric| self.charts.choose(metric.clone()));
            }
            (Overlay::Metric(picker), _) => picker.update(command),
            (Overlay::Sort(picker), Command::Open) => {
                picker.chosen().into_iter().for_each(|by| self.sort(by))
            }
            (Overlay::Sort(picker), _) => picker.update(command),
            (Overlay::Budget(prompt), Command::Open) => {
                let budget = prompt.budget();
                outcome = budget
                    .and_then(|budget| self.perform(Action::Extend(budget), prompt.runs.clone(), session));
            }
            (Overlay::Budget(prompt), _) => edit(&mut prompt.typed, command),
            _ => {}
        }
        if outcome.is_err() || !matches!(command, Command::Open | Command::Cancel) {
            self.overlay = Some(overlay);
        }
        outcome
    }

    fn update_table(&mut self, command: Command) {
        match command {
            Command::Move(motion) => self.table.select(motion, self.geometry.get().table_rows.max(1)),
            Command::Prompt => self.overlay = Some(Overlay::Filter),
            Command::Sort => self.overlay = Some(Overlay::Sort(self.sort_picker())),
            Command::Reverse => {
                self.table.is_reversed = !self.table.is_reversed;
                self.table.release_selection();
            }
            Command::Fold => self.table.toggle_folding(),
            Command::Hide => self.table.hide(),
            Command::Isolate => self.table.toggle_isolation(),
            Command::ShowAll => self.table.show_all(),
            Command::Scroll(way) => self.table.scrolled = self.table.scrolled.saturating_add_signed(way),
            _ => {}
        }
    }

    fn update_charts(&mut self, command: Command) {
        let geometry = self.geometry.get();
        let metric = self.charts.marked_metric().cloned().unwrap_or_default();
        let whole = self.x_range(&metric);
        let [left, right] = self.charts.shown_range(whole);
        let column = (right - left) / geometry.chart_columns.max(1) as f64;
        let all = self.runs.finest_series(self.table.members(), &metric);
        let series = curves::longest(&all, self.charts.axis);
        let charts = &mut self.charts;
        match (command, series) {
            (Command::ChooseMetric, _) => self.overlay = Some(Overlay::Metric(self.metric_picker())),
            (Command::Metric(way), _) => charts.turn_metric(way, &self.runs.metrics),
            (Command::Section(way), _) => {
                let count = if charts.is_enlarged { charts.metrics.len() } else { geometry.charts }.max(1);
                charts.marked = step_round(charts.marked.min(count - 1), way, count);
            }
            (Command::Enlarge, _) => charts.is_enlarged = !charts.is_enlarged,
            (Command::Adjust(way), _) => charts.adjust_smoothing(way),
            (Command::Axis, _) => charts.turn_axis(),
            (Command::LogScale, _) => charts.toggle_log_scale(),
            (Command::Outliers, _) => charts.fits_outliers = !charts.fits_outliers,
            (Command::Zoom(way), _) => charts.zoom(way, whole),
            (Command::Cursor, _) if charts.cursor.is_some() => charts.cursor = None,
            (Command::Cursor, Some(series)) => charts.place_cursor(series, whole),
            (Command::Step(way), Some(series)) => charts.move_cursor(way, column, series),
            (Command::Nudge(way), Some(series)) => charts.move_cursor(way, 0.0, series),
            _ => {}
        }
    }

    fn update_details(&mut self, command: Command) {
        let geometry = self.geometry.get();
        let details = &mut self.details;
        match command {
            Command::Section(_) => details.is_log_marked = !details.is_log_marked,
            Command::Move(motion) if details.is_log_marked => {
                let from_top = geometry.log_overflow.saturating_sub(details.log_scroll);
                details.log_scroll =
                    geometry.log_overflow - scrolled(motion, from_top, geometry.log_overflow);
            }
            Command::Move(motion) => {
                details.settings_scroll =
                    scrolled(motion, details.settings_scroll, geometry.settings_overflow);
            }
            Command::Step(way) => {
                let shown = self.table.shown_runs();
                let present = shown.iter().position(|id| Some(*id) == self.inspected).unwrap_or(0);
                if let Some(next) = shown.get(Motion::By(way).apply(present, shown.len(), 1)) {
                    self.inspected = Some(*next);
                    self.table.select_run(*next);
                }
            }
            _ => {}
        }
    }

    fn metric_picker(&self) -> Picker<String> {
        let choice =
            |name: &String| Choice { name: name.clone(), note: self.value_of(name), value: name.clone() };
        let choices = self.runs.metrics.iter().filter(|name| *name != "env_steps").map(choice).collect();
        Picker::new("Chart which metric?", choices, &self.charts.marked_metric().cloned().unwrap_or_default())
    }

    fn sort_picker(&self) -> Picker<SortChoice> {
        let column = |name: &str, key| Choice {
            name: name.into(),
            note: "column".into(),
            value: SortChoice::Column(key),
        };
        let settings = self.table.keys.iter().map(|key| column(key, SortKey::Setting(key.clone())));
        let others = [("name", SortKey::Name), ("seed", SortKey::Seed), ("progress", SortKey::Progress)];
        let metrics = self.runs.metrics.iter().filter(|name| is_charted(name)).map(|name| Choice {
            name: name.clone(),
            note: self.value_of(name),
            value: SortChoice::Metric(name.clone()),
        });
        let choices = settings.chain(others.map(|(name, key)| column(name, key))).chain(metrics).collect();
        Picker::new("Sort by what?", choices, &self.present_sort())
    }

    fn present_sort(&self) -> SortChoice {
        match &self.table.sort {
            SortKey::Score => SortChoice::Metric(self.table.metric.clone().unwrap_or_default()),
            key => SortChoice::Column(key.clone()),
        }
    }

    /// Choosing the same again reverses the order.
    fn sort(&mut self, by: &SortChoice) {
        self.table.is_reversed = *by == self.present_sort() && !self.table.is_reversed;
        self.table.sort = match by {
            SortChoice::Column(key) => key.clone(),
            SortChoice::Metric(metric) => {
                self.chosen_score = Some(metric.clone());
                SortKey::Score
            }
        };
        self.table.release_selection();
    }

    fn value_of(&self, metric: &str) -> String {
        last_value(self.table.members(), metric, &self.runs).map(compact).unwrap_or_default()
    }

    /// Of a group, the run that has gone wrong.
    fn run_to_inspect(&self) -> Option<super::feed::RunId> {
        let is_broken = |run: &Watched| run.health.is_failure();
        self.table.members().iter().copied().find(|id| is_broken(&self.runs[*id])).or(self.shown_id())
    }
}

#[derive(PartialEq)]
pub(super) enum SortChoice {
    Column(SortKey),
    Metric(String),
}

fn edit(text: &mut String, command: Command) {
    match command {
        Command::Type(c) => text.push(c),
        Command::Erase => _ = text.pop(),
        _ => {}
    }
}

/// `overflow` is how many lines do not fit.
fn scrolled(motion: Motion, at: usize, overflow: usize) -> usize {
    const PAGE: usize = 10;
    motion.apply(at.min(overflow), overflow + 1, PAGE)
}
