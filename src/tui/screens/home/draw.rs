//! ```text
//! tabs
//! ╭ the list, or the settings ╮╭ the preview ╮
//! ╰───────────────────────────╯╰─────────────╯
//! the command line that does the same
//! ```

use std::path::Path;

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use unicode_width::UnicodeWidthStr;

use super::draft::{CommandLine, command_line};
use super::items::{Item, Kind};
use super::list::Hit;
use super::tabs::{TABS, Tab};
use super::{Home, Mode, charts};
use crate::report::is_rate;
use crate::text::{compact, count_of};
use crate::tui::Theme;
use crate::tui::theme::{self, ACCENT, BAD, FAINT, QUIET, SELECTED, STRONG, WARNING};
use crate::tui::widgets::{
    Space, boxed, draw_list, fit, fit_end, fit_middle, footnote, pad, sparkline, wrap,
};

/// From this height on there is room for every command line.
const MIN_TALL_HEIGHT: usize = 32;
const HEALTH_WIDTH: usize = 10;
const VALUE_WIDTH: usize = 8;
/// From this width on, a run's row has its last value too.
const MIN_VALUED_ROW: usize = 56;

enum Row {
    /// With the number of its items.
    Heading { first: usize, count: usize },
    /// A place among those that are shown.
    Item(usize),
}

impl Home {
    pub(super) fn draw_all(&self, area: Rect, buffer: &mut Buffer, theme: Theme) {
        let mut space = Space(area);
        let tabs = TABS.iter().enumerate().flat_map(|(index, tab)| {
            let style = if index == self.tab { SELECTED.patch(ACCENT).patch(STRONG) } else { Style::new() };
            [Span::styled(format!(" {} ", tab.name), style), Span::raw(" ")]
        });
        space.lines([tabs.collect()], buffer);
        self.draw_commands(&mut space, buffer);
        let width = space.width();
        match &self.mode {
            Mode::Reading { scroll } => return self.draw_details(*scroll, space.0, buffer),
            Mode::Editing(editor) => editor.draw(space.left((width / 2).min(56)), buffer),
            _ if self.kind() == Tab::Runs => {
                self.draw_items(space.left((width * 11 / 20).min(80)), buffer, theme)
            }
            _ => self.draw_items(space.left((width * 2 / 5).clamp(26, 42)), buffer, theme),
        }
        self.draw_preview(space.0, buffer, theme);
    }

    fn draw_commands(&self, space: &mut Space, buffer: &mut Buffer) {
        let watch = |path: &Path| vec![command_line("watch", &path.to_string_lossy(), &[])];
        let commands = match (self.list.item().map(|item| &item.kind), &self.preview) {
            (Some(Kind::Run(source)), _) => watch(source.path()),
            (Some(Kind::Folder { path, .. }), _) => watch(path),
            (_, Some(Ok(preview))) => preview.commands.clone(),
            _ => Vec::new(),
        };
        let shows_all =
            space.height() >= MIN_TALL_HEIGHT || !matches!(self.mode, Mode::Browsing | Mode::Searching);
        let shown = commands.iter().take(if shows_all { commands.len() } else { 1 });
        let lines: Vec<Line<'_>> = shown.flat_map(|command| command_lines(command, space.width())).collect();
        Space(space.bottom(lines.len().max(1).min(space.height() / 3))).lines(lines, buffer);
    }

    fn draw_items(&self, area: Rect, buffer: &mut Buffer, theme: Theme) {
        let list = &self.list;
        let count = format!("{} of {}", (list.selected + 1).min(list.shown.len()), list.shown.len());
        let is_searching = matches!(self.mode, Mode::Searching);
        let room = usize::from(area.width).saturating_sub(count.len() + 7);
        let title = match list.item() {
            _ if is_searching => format!("/{}  {count}", fit_end(&format!("{}_", list.search), room)),
            _ if !list.search.is_empty() => format!("/{}  {count}", fit(&list.search, room)),
            // The heading may be on an earlier page.
            Some(item) if !item.group.is_empty() => format!("{}  {count}", fit_middle(&item.group, room)),
            _ => count,
        };
        let inside = boxed(&title, if is_searching { ACCENT } else { QUIET }, area, buffer);
        let rows = self.rows();
        let selected = rows.iter().position(|row| matches!(row, Row::Item(place) if *place == list.selected));
        let width = inside.width().saturating_sub(1);
        let line = |row: usize| match rows[row] {
            Row::Heading { first, count } => heading(list.group_of(&list.shown[first]), count, width),
            Row::Item(place) => self.item_row(&list.shown[place], width, theme),
        };
        draw_list(rows.len(), selected.unwrap_or(0), line, inside, buffer);
    }

    fn rows(&self) -> Vec<Row> {
        let list = &self.list;
        let starts = list.group_starts();
        let mut rows = Vec::new();
        for (first, end) in
            starts.iter().copied().zip(starts.iter().copied().skip(1).chain([list.shown.len()]))
        {
            // A folder of runs is its own heading.
            if list.is_filtered() || matches!(self.kind(), Tab::Environments | Tab::Recordings) {
                rows.push(Row::Heading { first, count: end - first });
            }
            rows.extend((first..end).map(Row::Item));
        }
        rows
    }

    fn item_row(&self, hit: &Hit, width: usize, theme: Theme) -> Line<'static> {
        let item = &self.list.all[hit.item];
        let is_edited = self.settings.get(&item.name).is_some_and(|settings| !settings.is_empty());
        let (style, note) = match &item.kind {
            Kind::Run(_) => return self.run_row(item, width, theme),
            Kind::Folder { runs, .. } => (ACCENT.patch(STRONG), count_of(runs.len(), "run")),
            _ if is_edited => (Style::new(), "edited".into()),
            _ if self.list.is_filtered() && item.short_name.width() + item.group.width() < width => {
                (Style::new(), item.group.clone())
            }
            _ => (Style::new(), String::new()),
        };
        let room = width.saturating_sub(note.width() + usize::from(!note.is_empty()));
        let name = pad(&fit_middle(&item.short_name, room), width.saturating_sub(note.width()));
        Line::from_iter([Span::styled(name, style), Span::styled(note, QUIET)])
    }

    fn run_row(&self, item: &Item, width: usize, theme: Theme) -> Line<'static> {
        let summary = match &item.kind {
            Kind::Run(source) => self.summaries.get(source.path()),
            _ => None,
        };
        let course = summary.and_then(|summary| summary.courses.first());
        let trend_width = width / 6;
        let trend = course.map(|course| {
            let end = course.points.last().map_or(0.0, |[x, _]| *x).max(1.0);
            sparkline(&course.points, end, trend_width, is_rate(&course.metric), theme)
        });
        let mut cells =
            vec![Span::styled(format!(" {} ", pad(&trend.unwrap_or_default(), trend_width)), ACCENT)];
        if width >= MIN_VALUED_ROW {
            cells.push(
                pad(&course.map(|course| compact(course.last)).unwrap_or_default(), VALUE_WIDTH).into(),
            );
        }
        let health = summary.map(|summary| theme::health(summary.health)).unwrap_or_default();
        cells.push(Span::styled(pad(&health.content, HEALTH_WIDTH), health.style));
        let room = width.saturating_sub(cells.iter().map(Span::width).sum());
        let name = match item.group.as_str() {
            _ if self.list.is_filtered() => fit_run_name(&item.name, room),
            "" => fit_run_name(&item.short_name, room),
            _ => format!(" {}", fit_run_name(&item.short_name, room.saturating_sub(1))),
        };
        [pad(&name, room).into()].into_iter().chain(cells).collect()
    }

    fn draw_preview(&self, area: Rect, buffer: &mut Buffer, theme: Theme) {
        let item = self.list.item();
        let mut inside = boxed(item.map_or("", |item| &item.name), STRONG, area, buffer).inset(1);
        let Some(item) = item else {
            return inside.lines(wrap(self.why_empty(), inside.width(), QUIET), buffer);
        };
        if let Some(line) = &self.list.shown[self.list.selected].line
            && !self.is_editing()
        {
            inside.lines(
                [Line::styled(around_match(line, &self.list.search, inside.width()), WARNING)],
                buffer,
            );
        }
        match (&item.kind, &self.preview) {
            (Kind::Run(source), _) => {
                charts::draw_run(self.summaries.get(source.path()), inside, buffer, theme)
            }
            (Kind::Folder { runs, .. }, _) => {
                charts::draw_folder(runs, &self.summaries, inside, buffer, theme)
            }
            (_, Some(Ok(preview))) => {
                preview.draw(inside, buffer, theme);
                let status = preview.demo().and_then(|demo| demo.status()).unwrap_or_default();
                footnote(Line::default(), Line::styled(status, QUIET), area, buffer);
            }
            (_, Some(Err(error))) => inside.lines(wrap(&format!("{error:#}"), inside.width(), BAD), buffer),
            (_, None) => {}
        }
    }

    fn why_empty(&self) -> &'static str {
        if !self.list.all.is_empty() {
            "Nothing matches."
        } else if self.is_listing {
            "Looking for runs…"
        } else {
            "There is no run in runs/ yet. Start one from the Train tab."
        }
    }

    fn draw_details(&self, scroll: usize, area: Rect, buffer: &mut Buffer) {
        let (Some(item), Some(Ok(preview))) = (self.list.item(), &self.preview) else { return };
        let mut inside = boxed(&item.name, STRONG, area, buffer).inset(1);
        let lines = preview.in_full(inside.width());
        self.details_overflow.set(lines.len().saturating_sub(inside.height()));
        let scroll = scroll.min(self.details_overflow.get());
        if scroll < self.details_overflow.get() {
            footnote(Line::default(), Line::styled("more below", QUIET), area, buffer);
        }
        inside.lines(lines.into_iter().skip(scroll), buffer);
    }
}

fn heading(name: &str, count: usize, width: usize) -> Line<'static> {
    let count = format!(" {count}");
    let rule = "─".repeat(width.saturating_sub(name.width() + 1 + count.len()));
    let name = Span::styled(format!("{} ", fit(name, width)), ACCENT.patch(STRONG));
    Line::from_iter([name, Span::styled(rule, FAINT), Span::styled(count, QUIET)])
}

/// The runs of a sweep differ in their values, so a name such as `rate=0.1,seed=2` loses its keys first.
fn fit_run_name(name: &str, width: usize) -> String {
    if name.width() <= width {
        return fit(name, width);
    }
    let values =
        name.split_inclusive([',', '/']).map(|part| part.split_once('=').map_or(part, |(_, value)| value));
    fit_middle(&values.collect::<String>(), width)
}

/// The part of a line in which a word of the search first comes.
fn around_match(line: &str, search: &str, width: usize) -> String {
    let search = search.to_lowercase();
    let words: Vec<&str> = line.split_whitespace().collect();
    let matches = |word: &&str| search.split_whitespace().any(|wanted| word.to_lowercase().contains(wanted));
    let found = words.iter().position(matches).unwrap_or(0);
    let before = fit_end(&words[..found].join(" "), width / 2);
    fit(format!("{before} {}", words[found..].join(" ")).trim_start(), width)
}

/// Lines that a shell takes as one command, unless a single piece is wider than the screen.
fn command_lines(command: &CommandLine, width: usize) -> Vec<Line<'static>> {
    const GOES_ON: &str = " \\";
    let mut lines: Vec<String> = Vec::new();
    for (place, piece) in command.iter().enumerate() {
        let reserved = if place + 1 == command.len() { 0 } else { GOES_ON.len() };
        match lines.last_mut() {
            Some(line) if line.width() + 1 + piece.width() + reserved <= width => {
                *line += &format!(" {piece}")
            }
            Some(line) => {
                *line += GOES_ON;
                lines.push(format!("  {piece}"));
            }
            None => lines.push(piece.clone()),
        }
    }
    lines.iter().flat_map(|line| wrap(line, width, QUIET)).collect()
}
