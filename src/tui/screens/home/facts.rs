//! What a preview tells in words: in full, or in a line for each section.

use ratatui::style::Style;
use ratatui::text::{Line, Span};
use unicode_width::UnicodeWidthStr;

use crate::env::{ActionSpace, ObsKind, Param, Spec};
use crate::tui::theme::{ACCENT, QUIET, STRONG};
use crate::tui::widgets::{fit, pad, wrap};

/// Fits the longest title.
const TITLE_WIDTH: usize = 8;

pub(super) struct Section {
    pub title: &'static str,
    pub facts: Vec<Fact>,
}

pub(super) struct Fact {
    name: String,
    text: String,
    /// Both in a few characters.
    brief: String,
    /// Whether the user has set it.
    is_set: bool,
}

impl Fact {
    pub fn setting(key: &str, value: &str, help: &str, is_set: bool) -> Self {
        let name = format!("{key}={value}");
        Self { brief: name.clone(), name, text: help.into(), is_set }
    }

    fn plain(name: &str, text: String, brief: String) -> Self {
        Self { name: name.into(), text, brief, is_set: false }
    }

    fn style(&self, usual: Style) -> Style {
        if self.is_set { ACCENT.patch(STRONG) } else { usual }
    }
}

impl Section {
    pub fn parameters(params: &[Param]) -> Self {
        let fact = |param: &Param| {
            Fact::setting(&param.name, &param.value, &param.help, param.value != param.default)
        };
        Self { title: "Params", facts: params.iter().map(fact).collect() }
    }

    pub fn actions(spec: &Spec) -> Self {
        let space = match &spec.actions {
            ActionSpace::Discrete(names) => format!("one of {}", names.len()),
            other => other.expectation(),
        };
        let text = if spec.agents > 1 { format!("{} agents, each {space}", spec.agents) } else { space };
        Self { title: "Actions", facts: vec![Fact::plain("", text.clone(), text)] }
    }

    pub fn observation(spec: &Spec) -> Self {
        let facts = spec.observations.fields().iter().map(|field| {
            let sides = if matches!(field.kind, ObsKind::Text) { &[] } else { &field.shape[..] };
            let shape = Vec::from_iter(sides.iter().map(usize::to_string)).join("×");
            Fact::plain(&field.name, field.content(), format!("{} {shape}", field.name).trim_end().into())
        });
        Self { title: "Sees", facts: facts.collect() }
    }

    pub fn keys(spec: &Spec) -> Self {
        let facts = spec.playable().into_iter().enumerate().filter_map(|(action, name)| {
            let keys = spec.key_names(action);
            let name = name.to_lowercase();
            let brief = format!("{} {}", keys.first()?, name.trim_start_matches("move_"));
            Some(Fact::plain(&keys.join(", "), name, brief))
        });
        Self { title: "Keys", facts: facts.collect() }
    }

    /// A heading, and a row for each fact.
    pub fn in_full(&self, width: usize) -> Vec<Line<'static>> {
        let mut lines = vec![Line::styled(self.title, STRONG)];
        let explained = self.facts.iter().filter(|fact| !fact.text.is_empty() && !fact.name.is_empty());
        let column = explained.map(|fact| fact.name.width() + 2).max().unwrap_or(0).min(width / 2);
        for fact in &self.facts {
            let has_own_line = !fact.name.is_empty() && (fact.text.is_empty() || fact.name.width() >= column);
            if has_own_line {
                lines.extend(wrap(&fact.name, width, fact.style(Style::new())));
            }
            if fact.text.is_empty() {
                continue;
            }
            for (row, text) in wrap(&fact.text, width - column, QUIET).into_iter().enumerate() {
                let name = if row == 0 && !has_own_line { &fact.name } else { "" };
                let name = Span::styled(pad(name, column), fact.style(Style::new()));
                lines.push(Line::from_iter([name, Span::styled(text.to_string(), QUIET)]));
            }
        }
        lines
    }

    /// As many facts as fit in so many rows beside the title, with those that the user has set first.
    pub fn in_brief(&self, width: usize, most_rows: usize) -> Vec<Line<'static>> {
        let mut facts: Vec<&Fact> = self.facts.iter().collect();
        facts.sort_by_key(|fact| !fact.is_set);
        let mut lines = Vec::new();
        let mut line = Line::from(Span::styled(pad(self.title, TITLE_WIDTH), QUIET));
        for fact in facts {
            // The last column is for the mark that there is more.
            let brief = fit(&fact.brief, width.saturating_sub(TITLE_WIDTH + 1));
            if line.spans.len() > 1 && line.width() + 2 + brief.width() >= width {
                if lines.len() + 1 == most_rows {
                    line.push_span(Span::styled("…", QUIET));
                    break;
                }
                lines.push(std::mem::replace(&mut line, Line::from(" ".repeat(TITLE_WIDTH))));
            }
            let gap = if line.spans.len() > 1 { "  " } else { "" };
            line.push_span(Span::styled(format!("{gap}{brief}"), fact.style(Style::new())));
        }
        lines.push(line);
        lines
    }
}
