//! What a policy makes of one step: the probability of each action, the state's value, and the bot's choice.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use unicode_width::UnicodeWidthStr;

use super::{Space, action_word, bar, boxed, footnote, pad, sparkline, wrap};
use crate::env::{ActionSpace, Actions, Spec};
use crate::run::{Distribution, PolicyOutput, Review};
use crate::text::compact;
use crate::tui::Theme;
use crate::tui::theme::{ACCENT, FAINT, GOOD, QUIET, STRONG, WARNING};

const BORDER: usize = 2;
const MAX_NAME_WIDTH: usize = 14;
/// A longer list of choices shows only the likeliest.
const MAX_CHOICES: usize = 12;
const BOT_MARK: &str = " bot";
const AMOUNT_MARK: &str = "●";
/// With fewer rows, the box makes way for the actions.
const MIN_BOXED_HEIGHT: usize = 5;

#[derive(Clone, Copy)]
pub(in crate::tui) struct PolicyPane<'a> {
    pub review: &'a Review,
    /// Past the agent's last decision, that one is shown.
    pub step: usize,
    pub agent: usize,
    pub spec: &'a Spec,
    /// Findings about the whole episode.
    pub remarks: &'a [String],
    pub theme: Theme,
}

/// One line of the list of discrete actions.
struct Choice {
    name: String,
    probability: f32,
    is_chosen: bool,
    is_advised: bool,
}

impl PolicyPane<'_> {
    pub fn height(&self, width: usize) -> usize {
        self.lines(width.saturating_sub(BORDER), usize::MAX).len() + BORDER
    }

    pub fn draw(&self, area: Rect, buffer: &mut Buffer) {
        if usize::from(area.height) < MIN_BOXED_HEIGHT {
            return Space(area).lines(self.lines(area.width.into(), area.height.into()), buffer);
        }
        let step = self.shown_step();
        let mut title = if self.spec.agents > 1 { format!("Agent {}", self.agent) } else { "Policy".into() };
        if step != self.step {
            title += &format!(", at step {step}");
        }
        let mut inside = boxed(&title, STRONG, area, buffer);
        let hidden = self.choices().len().saturating_sub(self.room_for_choices(inside.height()));
        inside.lines(self.lines(inside.width(), inside.height()), buffer);
        let marker =
            if matches!(self.spec.actions, ActionSpace::Continuous(_)) { AMOUNT_MARK } else { "›" };
        let meaning = if self.review.taken(step).is_some() { "taken" } else { "would take" };
        let more = if hidden > 0 { format!("{hidden} more") } else { String::new() };
        footnote(Line::styled(format!("{marker} {meaning}"), QUIET), Line::styled(more, QUIET), area, buffer);
    }

    fn shown_step(&self) -> usize {
        self.step.min(self.review.last_step_of(self.agent))
    }

    fn output(&self, step: usize) -> Option<&PolicyOutput> {
        self.review.decisions.get(step)?.agents.get(self.agent)
    }

    /// The codes of this agent's action.
    fn chosen(&self) -> &[usize] {
        let width = self.spec.actions.width();
        self.review.chosen(self.shown_step()).chunks(width).nth(self.agent).unwrap_or_default()
    }

    /// The actions come first, then the value, and the remarks get what is left.
    fn lines(&self, width: usize, height: usize) -> Vec<Line<'static>> {
        let mut lines = match &self.spec.actions {
            ActionSpace::Continuous(axes) => self.amount_lines(axes, width),
            _ => self.choice_lines(width, self.room_for_choices(height)),
        };
        lines.extend(self.value_line(width));
        for remark in self.review.remark_on_advice().iter().chain(self.remarks) {
            let rows = wrap(remark, width.saturating_sub(2), WARNING);
            if lines.len() + rows.len() <= height {
                lines.extend(rows.into_iter().map(|row| Line::styled(format!(" {row}"), WARNING)));
            }
        }
        lines
    }

    fn room_for_choices(&self, height: usize) -> usize {
        const FEWEST: usize = 3;
        let has_value = self.output(0).is_some_and(|output| output.value.is_some());
        let left_by_value = height.saturating_sub(has_value.into());
        left_by_value.clamp(height.min(FEWEST), MAX_CHOICES)
    }

    fn choices(&self) -> Vec<Choice> {
        let step = self.shown_step();
        let Some(output) = self.output(step) else { return Vec::new() };
        let names = self.spec.actions.names();
        let advice = self.review.advice.get(step).copied().flatten();
        let mut choices = Vec::new();
        for (part, distribution) in output.distributions.iter().enumerate() {
            let Distribution::Categorical(probabilities) = distribution else { continue };
            let name = |action: usize| match self.spec.actions {
                ActionSpace::Discrete(_) => action_word(names.get(action).unwrap_or(&"")),
                _ => format!("{} {action}", action_word(names.get(part).unwrap_or(&""))),
            };
            choices.extend(probabilities.iter().enumerate().map(|(action, probability)| Choice {
                name: name(action),
                probability: *probability,
                is_chosen: self.chosen().get(part) == Some(&action),
                is_advised: advice == Some(action),
            }));
        }
        choices
    }

    fn choice_lines(&self, width: usize, room: usize) -> Vec<Line<'static>> {
        let mut choices = self.choices();
        let highest = choices.iter().map(|choice| choice.probability).fold(0.0, f32::max);
        // A probability is never negative, so its bits are in its order.
        let importance = |choice: &Choice| {
            (choice.is_chosen, choice.probability == highest, choice.is_advised, choice.probability.to_bits())
        };
        while choices.len() > room
            && let Some(least) = (0..choices.len()).min_by_key(|at| importance(&choices[*at]))
        {
            choices.remove(least);
        }
        let name_width = name_width(choices.iter().map(|choice| choice.name.as_str()));
        let mark_width = if self.review.advice.is_empty() { 1 } else { BOT_MARK.len() };
        let bar_width = width.saturating_sub(name_width + "›  0.00".width() + mark_width);
        let line = |choice: &Choice| {
            let marker = if choice.is_chosen { "›" } else { " " };
            let style = if choice.is_chosen { STRONG } else { Style::new() };
            let mut line =
                Line::from(Span::styled(format!("{marker}{} ", pad(&choice.name, name_width)), style));
            line.extend(bar(choice.probability.into(), bar_width, ACCENT));
            line.push_span(Span::styled(format!(" {:.2}", choice.probability), style));
            line.extend(choice.is_advised.then(|| Span::styled(BOT_MARK, GOOD)));
            line
        };
        choices.iter().map(line).collect()
    }

    /// For each axis, the amount between its bounds, and then the distribution that it was drawn from.
    fn amount_lines(&self, axes: &[(String, f64, f64)], width: usize) -> Vec<Line<'static>> {
        let Some(output) = self.output(self.shown_step()) else { return Vec::new() };
        let Actions::Continuous(amounts) = self.spec.actions.decode(self.chosen()) else { return Vec::new() };
        let name_width = name_width(axes.iter().map(|(name, ..)| name.as_str()));
        let mut lines = Vec::new();
        for (((name, low, high), amount), distribution) in axes.iter().zip(amounts).zip(&output.distributions)
        {
            let name = Span::styled(format!(" {} ", pad(&action_word(name), name_width)), STRONG);
            let [from, to] = [*low, *high].map(|bound| Span::styled(compact(bound), QUIET));
            let figure = Span::styled(format!(" {amount:5.2} "), STRONG);
            let track = width.saturating_sub(name.width() + from.width() + to.width() + figure.width() + 3);
            let before = (((amount - low) / (high - low) * track as f64).round() as usize).min(track);
            lines.push(Line::from_iter([
                name,
                from,
                Span::styled(format!(" {}", "─".repeat(before)), FAINT),
                Span::styled(AMOUNT_MARK, ACCENT),
                Span::styled(format!("{} ", "─".repeat(track - before)), FAINT),
                to,
                figure,
            ]));
            if let Distribution::Gaussian { mean, std } = distribution {
                lines.push(Line::styled(format!("   mean {mean:.2}, std {std:.2}"), QUIET));
            }
        }
        lines
    }

    /// The value now, and over the whole episode with the present step standing out.
    fn value_line(&self, width: usize) -> Option<Line<'static>> {
        let step = self.shown_step();
        let value = self.output(step)?.value?;
        let figure = format!("{:<7} ", compact(f64::from(value)));
        let mut line = Line::from_iter([Span::styled(" value ", QUIET), Span::styled(figure, STRONG)]);
        let steps = self.review.last_step_of(self.agent) + 1;
        let middle = |step: usize| step as f64 + 0.5;
        let point = |step: usize| Some([middle(step), f64::from(self.output(step)?.value?)]);
        let points = Vec::from_iter((0..steps).filter_map(point));
        let count = steps.min(width.saturating_sub(line.width() + 1));
        let present = (middle(step) / steps as f64 * count as f64) as usize;
        for (place, block) in sparkline(&points, steps as f64, count, false, self.theme).chars().enumerate() {
            line.push_span(Span::styled(block.to_string(), if place == present { ACCENT } else { FAINT }));
        }
        Some(line)
    }
}

fn name_width<'a>(names: impl Iterator<Item = &'a str>) -> usize {
    names.map(UnicodeWidthStr::width).max().unwrap_or(0).min(MAX_NAME_WIDTH)
}
