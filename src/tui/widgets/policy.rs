//! What a policy makes of one step: the probability of each action, the state's value, and the bot's choice.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use unicode_width::UnicodeWidthStr;

use super::{Space, action_word, bar, boxed, footnote, pad, wrap};
use crate::env::{ActionSpace, Spec};
use crate::run::{Distribution, PolicyOutput, Review};
use crate::text::compact;
use crate::tui::theme::{ACCENT, FAINT, GOOD, QUIET, STRONG, WARNING};

const BORDER: usize = 2;
const MAX_NAME_WIDTH: usize = 14;
/// A longer list of choices shows only the likeliest.
const MAX_CHOICES: usize = 12;
const BOT_MARK: &str = " bot";
const LEVELS: [char; 8] = ['▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];

#[derive(Clone, Copy)]
pub(in crate::tui) struct PolicyPane<'a> {
    pub review: &'a Review,
    /// Past the last decision, that one is shown.
    pub step: usize,
    pub agent: usize,
    pub spec: &'a Spec,
    /// Findings about the whole episode.
    pub remarks: &'a [String],
}

/// One line of the list of actions.
struct Choice {
    name: String,
    /// How full its bar is.
    share: f64,
    figure: String,
    is_chosen: bool,
    is_advised: bool,
}

impl PolicyPane<'_> {
    pub fn height(&self, width: usize) -> usize {
        self.lines(width.saturating_sub(BORDER), usize::MAX).len() + BORDER
    }

    pub fn draw(&self, area: Rect, buffer: &mut Buffer) {
        let step = self.shown_step();
        let title = if step == self.step { "Policy".into() } else { format!("Policy, at step {step}") };
        let mut inside: Space = boxed(&title, STRONG, area, buffer);
        inside.lines(self.lines(inside.width(), inside.height()), buffer);
        if !matches!(self.spec.actions, ActionSpace::Continuous(_)) {
            let meaning = if self.review.taken(step).is_some() { "› taken" } else { "› its choice" };
            footnote(Line::styled(meaning, QUIET), Line::default(), area, buffer);
        }
    }

    fn shown_step(&self) -> usize {
        self.step.min(self.review.decisions.len().saturating_sub(1))
    }

    fn output(&self, step: usize) -> Option<&PolicyOutput> {
        self.review.decisions.get(step)?.agents.get(self.agent)
    }

    fn lines(&self, width: usize, height: usize) -> Vec<Line<'static>> {
        let mut below = Vec::from_iter(self.value_line(width));
        for remark in self.review.remark_on_advice().iter().chain(self.remarks) {
            for mut line in wrap(remark, width.saturating_sub(2), WARNING) {
                line.spans.insert(0, " ".into());
                below.push(line);
            }
        }
        let mut choices = self.choices();
        // The unlikeliest make room first.
        let room = height.saturating_sub(below.len()).clamp(3, MAX_CHOICES);
        while choices.len() > room {
            let plain = (0..choices.len()).filter(|at| !choices[*at].is_chosen && !choices[*at].is_advised);
            let Some(least) = plain.min_by(|a, b| choices[*a].share.total_cmp(&choices[*b].share)) else {
                break;
            };
            choices.remove(least);
        }
        let name_width =
            choices.iter().map(|choice| choice.name.width()).max().unwrap_or(0).min(MAX_NAME_WIDTH);
        let figure_width = choices.iter().map(|choice| choice.figure.width()).max().unwrap_or(0);
        let mark_width = if self.review.advice.is_empty() { 1 } else { BOT_MARK.len() };
        let bar_width = width.saturating_sub(3 + name_width + figure_width + mark_width);
        let line = |choice: &Choice| {
            let (marker, style) = if choice.is_chosen { ("›", STRONG) } else { (" ", Style::new()) };
            let mut line =
                Line::from(Span::styled(format!("{marker}{} ", pad(&choice.name, name_width)), style));
            line.extend(bar(choice.share, bar_width, ACCENT));
            line.push_span(Span::styled(format!(" {:>figure_width$}", choice.figure), style));
            line.extend(choice.is_advised.then(|| Span::styled(BOT_MARK, GOOD)));
            line
        };
        choices.iter().map(line).chain(below).collect()
    }

    fn choices(&self) -> Vec<Choice> {
        let step = self.shown_step();
        let Some(output) = self.output(step) else { return Vec::new() };
        let space = &self.spec.actions;
        let names = space.names();
        let codes = self.review.chosen(step);
        let advice = self.review.advice.get(step).copied().flatten();
        let mut choices = Vec::new();
        for (part, distribution) in output.distributions.iter().enumerate() {
            let code = codes.get(self.agent * space.width() + part).copied();
            match (distribution, space) {
                (Distribution::Categorical(probabilities), _) => {
                    let name = |action: usize| match space {
                        ActionSpace::Discrete(_) => action_word(names.get(action).unwrap_or(&"")),
                        _ => format!("{} {action}", action_word(names.get(part).unwrap_or(&""))),
                    };
                    choices.extend(probabilities.iter().enumerate().map(|(action, probability)| Choice {
                        name: name(action),
                        share: f64::from(*probability),
                        figure: format!("{probability:.2}"),
                        is_chosen: code == Some(action),
                        is_advised: advice == Some(action),
                    }));
                }
                (Distribution::Gaussian { mean, std }, ActionSpace::Continuous(axes)) => {
                    let (name, low, high) = &axes[part];
                    choices.push(Choice {
                        name: action_word(name),
                        share: (f64::from(*mean) - low) / (high - low),
                        figure: format!("{mean:.2}±{std:.2}"),
                        is_chosen: false,
                        is_advised: false,
                    });
                }
                (Distribution::Gaussian { .. }, _) => {}
            }
        }
        choices
    }

    /// The value now, and over the whole episode with the present step standing out.
    fn value_line(&self, width: usize) -> Option<Line<'static>> {
        let step = self.shown_step();
        let value = self.output(step)?.value?;
        let values =
            Vec::from_iter((0..self.review.decisions.len()).filter_map(|step| self.output(step)?.value));
        let figure = format!("{:<7}", compact(f64::from(value)));
        let mut line = Line::from_iter([Span::styled(" value ", QUIET), Span::styled(figure, STRONG)]);
        let count = values.len().min(width.saturating_sub(line.width() + 1));
        // The scale takes in zero, so that a flat value looks flat.
        let low = values.iter().copied().fold(0.0, f32::min);
        let high = values.iter().copied().fold(0.0, f32::max);
        for place in 0..count {
            let steps = place * values.len() / count..(place + 1) * values.len() / count;
            let mean = values[steps.clone()].iter().sum::<f32>() / steps.len() as f32;
            let level = ((mean - low) / (high - low) * (LEVELS.len() - 1) as f32).round() as usize;
            let style = if steps.contains(&step) { ACCENT } else { FAINT };
            line.push_span(Span::styled(LEVELS[level.min(LEVELS.len() - 1)].to_string(), style));
        }
        Some(line)
    }
}
