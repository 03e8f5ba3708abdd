//! A frame on screen, for playing and replaying. The map is as large as fits, and the rest goes beside it.
//!
//! ```text
//! banner                              a tall map:  map   banner         narrow:  banner
//! ╭ Map ─────╮ ╭ View ╮ facts                      map   facts                   ╭ Map ─╮
//! │          │ ╰──────╯                            map   legend                  ╰──────╯
//! │          │ policy, legend, log                 map                           facts
//! ╰──────────╯
//! other text
//! ```

mod facts;
mod side;

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::Line;

use super::{Map, PolicyPane, Size, Space, Zoom, boxed, fit, footnote, wrap};
use crate::env::LegendEntry;
use crate::frame::{Frame, Panel, Placement};
use crate::recording::View;
use crate::tui::Theme;
use crate::tui::theme::{QUIET, STRONG};

const MIN_SIDE_WIDTH: usize = 26;
const MAX_SIDE_WIDTH: usize = 74;
const GAP: usize = 2;
const BORDER: usize = 2;
/// With less, the facts go below the map.
const MIN_WIDTH_FOR_SIDE: usize = 48;
/// With so many rows below the map, all that would go beside it goes there.
const ROWS_FOR_SIDE: usize = 10;
/// Left free below a boxed map, so that a message covers nothing.
const MESSAGE_ROWS: usize = 1;

pub(in crate::tui) struct Stage<'a> {
    pub view: &'a View,
    pub legend: &'a [LegendEntry],
    /// How many lines of the other text are scrolled away.
    pub scroll: usize,
    pub zoom: &'a Zoom,
    pub policy: Option<PolicyPane<'a>>,
    pub theme: Theme,
}

/// What surrounds the map. Each gives up something of the one before, to leave the map more rows.
#[derive(Clone, Copy, PartialEq)]
enum Surround {
    BannerAndBox,
    Box,
    Nothing,
}

impl Stage<'_> {
    pub fn draw(&self, area: Rect, buffer: &mut Buffer) {
        let View { frame, lines: text, .. } = self.view;
        let mut space = Space(area);
        let other_text = text.iter().skip(self.scroll).map(|line| Line::raw(fit(line, area.width.into())));
        let Some(map) = frame.panels.first() else {
            return space.lines(facts::lines(self.view, space.width()).into_iter().chain(other_text), buffer);
        };
        if !text.is_empty() {
            let most = space.height().saturating_sub(map.height + BORDER).max(space.height() / 4);
            Space(space.bottom(most.min(text.len() + MESSAGE_ROWS))).lines(other_text, buffer);
        }
        if space.width() < MIN_WIDTH_FOR_SIDE || self.is_larger_above(map, space) {
            self.draw_narrow(map, space, buffer);
        } else {
            self.draw_wide(map, space, buffer);
        }
    }

    /// Whether the map gains in size if all else goes below it, as in one half of a large screen.
    fn is_larger_above(&self, map: &Panel, space: Space) -> bool {
        let width = space.width() - BORDER;
        let banner_rows = banner(&self.view.frame, space.width()).len();
        let height = space.height().saturating_sub(MESSAGE_ROWS + BORDER + banner_rows);
        let policy_rows = self.policy.map_or(0, |policy| policy.height(width));
        let above =
            Size::fitting(map, width, height.saturating_sub(self.rows_below() + policy_rows), self.theme);
        above > Size::fitting(map, width - MIN_SIDE_WIDTH - GAP, height, self.theme)
    }

    /// What all else needs if it goes below the map.
    fn rows_below(&self) -> usize {
        let has_log = self.view.frame.fields.iter().any(|field| field.placement == Placement::Log);
        if self.legend.is_empty() && !has_log { facts::PACKED_ROWS } else { ROWS_FOR_SIDE }
    }

    fn draw_wide(&self, map: &Panel, mut space: Space, buffer: &mut Buffer) {
        let width = space.width().saturating_sub(MIN_SIDE_WIDTH + GAP);
        let banner_rows = banner(&self.view.frame, space.width()).len();
        let height = space.height();
        let room = |surround: Surround| match surround {
            Surround::BannerAndBox => {
                (width - BORDER, height.saturating_sub(MESSAGE_ROWS + BORDER + banner_rows))
            }
            Surround::Box => (width - BORDER, height.saturating_sub(MESSAGE_ROWS + BORDER)),
            Surround::Nothing => (width, height),
        };
        let surround_for = |size: Size| {
            // Only a small map gains enough by giving something up. An arena's edge is part of it.
            let may_give_up = size <= Size::SMALL_PICTURES && map.bodies.is_empty();
            let all = [Surround::BannerAndBox, Surround::Box, Surround::Nothing];
            all.into_iter().take(if may_give_up { all.len() } else { 1 }).find(|surround| {
                let (width, height) = room(*surround);
                let lost = if *surround == Surround::Nothing { size.rows_to_spare(map) } else { 0 };
                size.fits(map, width, height + lost)
            })
        };
        let fitting = Size::descending(map, self.theme).find(|size| surround_for(*size).is_some());
        let size = self.zoom.size(fitting.unwrap_or(Size::SYMBOLS), fitting.is_some(), self.theme);
        let surround = match surround_for(size) {
            Some(surround) => surround,
            None if size.height(map) <= room(Surround::BannerAndBox).1 => Surround::BannerAndBox,
            None => Surround::Box,
        };

        let border = if surround == Surround::Nothing { 0 } else { BORDER };
        let (most_width, most_height) = room(surround);
        let map_width = size.width(map).min(most_width) + border;
        let map_height = size.height(map).min(most_height) + border;
        let spare = space.width().saturating_sub(map_width + GAP + MAX_SIDE_WIDTH);
        if surround == Surround::BannerAndBox {
            let indent = if banner(&self.view.frame, space.width() - spare / 2).len() > banner_rows {
                0
            } else {
                spare / 2
            };
            let mut rows = Space(space.top(banner_rows));
            rows.left(indent);
            rows.lines(banner(&self.view.frame, rows.width()), buffer);
        }
        space = space.inset(spare / 2);
        let area = Space(space.left(map_width)).top(map_height);
        space.left(GAP);
        space.bottom(MESSAGE_ROWS);
        if surround != Surround::BannerAndBox {
            space.lines(banner(&self.view.frame, space.width()), buffer);
        }
        let map = Map { panel: map, size, marks: None, theme: self.theme };
        if surround == Surround::Nothing {
            space.lines(map.draw(area, buffer).map(|part| Line::styled(part, QUIET)), buffer);
        } else {
            draw_boxed(map, area, buffer);
        }
        side::draw(self, size, space, buffer);
    }

    fn draw_narrow(&self, map: &Panel, mut space: Space, buffer: &mut Buffer) {
        space.bottom(MESSAGE_ROWS);
        space.lines(banner(&self.view.frame, space.width()), buffer);
        let facts = facts::packed(self.view, space.width());
        let policy_rows = self.policy.map_or(0, |policy| policy.height(space.width()));
        // The map keeps its smallest size whole, if it can, before the rest gets room.
        let least = Size::SYMBOLS.height(map) + BORDER;
        let below = if space.width() < MIN_WIDTH_FOR_SIDE { facts::PACKED_ROWS } else { self.rows_below() };
        let rows = space.height().saturating_sub(below + policy_rows).max(least);
        let width = space.width().saturating_sub(BORDER);
        let height = rows.min(space.height().saturating_sub(1)).saturating_sub(BORDER);
        let fitting = Size::fitting(map, width, height, self.theme);
        let size = self.zoom.size(fitting, fitting.fits(map, width, height), self.theme);
        let area = Space(space.top(size.height(map).min(height) + BORDER)).left(size.width(map) + BORDER);
        draw_boxed(Map { panel: map, size, marks: None, theme: self.theme }, area, buffer);
        if space.height() >= ROWS_FOR_SIDE + policy_rows {
            return side::draw(self, size, space, buffer);
        }
        space.lines(facts, buffer);
        if let Some(policy) = self.policy {
            policy.draw(space.top(policy_rows), buffer);
        }
        side::draw_legend_and_log(self, size, space, buffer);
    }
}

pub(in crate::tui) fn draw_boxed(map: Map<'_>, area: Rect, buffer: &mut Buffer) {
    let inside = boxed(&map.panel.title, QUIET, area, buffer);
    if let Some(part) = map.draw(inside.0, buffer) {
        footnote(
            Line::styled(fit(&part, inside.width().saturating_sub(2)), QUIET),
            Line::default(),
            area,
            buffer,
        );
    }
}

pub(in crate::tui) fn banner(frame: &Frame, width: usize) -> Vec<Line<'static>> {
    let fields = frame.fields.iter().filter(|field| field.placement == Placement::Banner);
    fields.flat_map(|field| wrap(&field.value, width, STRONG)).collect()
}
