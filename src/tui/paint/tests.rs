use ratatui::layout::Rect;
use ratatui::style::{Modifier, Style};

use super::*;
use crate::env::Rng;
use crate::tui::theme::{ACCENT, BAD, FAINT, GOOD, WARNING};

const AREA: Rect = Rect::new(0, 0, 80, 6);

fn random_frame(rng: &mut Rng) -> Buffer {
    let symbols = ["a", "b", " ", " ", "▀", "▄", "█", "漢"];
    let colors = [Color::Reset, Color::Red, Color::Indexed(238), Color::Indexed(33)];
    let modifiers = [Modifier::empty(), Modifier::empty(), Modifier::BOLD, Modifier::REVERSED];
    let mut frame = Buffer::empty(AREA);
    for y in 0..AREA.height {
        let mut x = 0;
        while x < AREA.width - 1 {
            let style = Style::new().fg(colors[rng.below(4)]).bg(colors[rng.below(4)]);
            let style = style.add_modifier(modifiers[rng.below(4)]);
            let text = symbols[rng.below(symbols.len())].repeat(1 + rng.below(4));
            let (end, _) = frame.set_stringn(x, y, text, usize::MAX, style);
            x = end + rng.below(3) as u16;
        }
    }
    frame
}

/// What the eye sees of a cell: two halves of colour, or a character in its style.
fn looks(symbol: &str, [fg, bg]: [vt100::Color; 2], is_bold: bool, is_reversed: bool) -> String {
    match symbol {
        "" | " " if !is_reversed => format!("{bg:?} over {bg:?}"),
        "▀" if !is_reversed && !is_bold => format!("{fg:?} over {bg:?}"),
        "▄" if !is_reversed && !is_bold => format!("{bg:?} over {fg:?}"),
        "█" if !is_reversed && !is_bold => format!("{fg:?} over {fg:?}"),
        _ => format!("{symbol} {fg:?} {bg:?} {is_bold} {is_reversed}"),
    }
}

#[test]
fn a_terminal_shows_the_last_frame_however_many_were_cut_short() {
    let as_parsed = |color| match color {
        Color::Indexed(index) => vt100::Color::Idx(index),
        Color::Red => vt100::Color::Idx(1),
        _ => vt100::Color::Default,
    };
    let mut rng = Rng::new(0);
    let mut painter = Painter::default();
    let mut terminal = vt100::Parser::default();
    for _ in 0..30 {
        for _ in 0..rng.below(3) {
            painter.start(random_frame(&mut rng), Theme::RICH);
            terminal.process(painter.piece(rng.below(4000)).as_bytes());
        }
        let frame = random_frame(&mut rng);
        painter.start(frame.clone(), Theme::RICH);
        while !painter.is_done() {
            terminal.process(painter.piece(100).as_bytes());
        }
        for at in AREA.positions().filter(|at| at.x == 0 || !is_wide(&frame[(at.x - 1, at.y)])) {
            let cell = &frame[at];
            let [is_bold, is_reversed] = [Modifier::BOLD, Modifier::REVERSED].map(|one| cell.modifier == one);
            let seen = terminal.screen().cell(at.y, at.x).unwrap();
            assert_eq!(
                looks(seen.contents(), [seen.fgcolor(), seen.bgcolor()], seen.bold(), seen.inverse()),
                looks(cell.symbol(), [cell.fg, cell.bg].map(as_parsed), is_bold, is_reversed),
                "{at}"
            );
        }
        painter.start(frame, Theme::RICH);
        assert!(painter.is_done());
    }
}

fn sent(cells: &[(&str, Style)], theme: Theme) -> String {
    let mut frame = Buffer::empty(AREA);
    for (cell, (symbol, style)) in frame.content.iter_mut().zip(cells) {
        cell.set_symbol(symbol).set_style(*style);
    }
    changes(&Buffer::empty(AREA), &frame, theme).replace("\x1b[1;1H", "").replace("\x1b[", "<")
}

#[test]
fn a_picture_keeps_its_characters_so_that_it_can_be_copied_as_text() {
    let style = |fg, bg| Style::new().fg(Color::Indexed(fg)).bg(Color::Indexed(bg));
    let cells = [("▀", style(20, 30)), ("▄", style(20, 30)), (" ", style(40, 30)), ("█", style(20, 20))];
    assert_eq!(sent(&cells, Theme::RICH), "<38;5;20;48;5;30m▀▄ <48;5;20m█<0m");
}

#[test]
fn colours_suit_the_ground() {
    let pale = Style::new().fg(Color::Indexed(226));
    let cells = [("a", ACCENT), ("w", WARNING), ("g", GOOD), ("b", BAD), ("f", FAINT), ("p", pale)];
    let light = Theme { is_light: true, ..Theme::RICH };
    let brief = |theme| sent(&cells, theme).replace("38;5;", "#");
    assert_eq!(brief(Theme::RICH), "<36ma<33mw<32mg<#203mb<#243mf<#226mp<0m");
    assert_eq!(brief(light), "<#24ma<#130mw<#28mg<#160mb<#244mf<#100mp<0m");
    assert!(brief(Theme { colors: Colors::Sixteen, ..light }).starts_with("<34ma<35mw<32mg<31mb<2;39mf"));
}

#[test]
fn a_console_gets_no_bright_ground_and_only_glyphs_of_its_font() {
    let console = Theme { colors: Colors::Sixteen, has_braille: false, ..Theme::RICH };
    let style = Style::new().fg(Color::Red).bg(Color::LightGreen);
    let plain = Style::new();
    let cells = [("▀", style), (" ", style), ("╭", plain), ("▆", plain), ("›", plain), ("é", plain)];
    assert_eq!(sent(&cells, console), "<1;32;41m▄<42m█<0m┌█>é");
}
