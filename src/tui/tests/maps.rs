//! How maps are drawn, and what a move costs.

use ratatui::style::Color;

use super::*;
use crate::env::Rng;
use crate::tui::theme::Colors;

/// One of each family, and the largest maps.
const GAMES: [&str; 10] = [
    "MiniGrid-DoorKey-8x8-v0",
    "MiniGrid-Dynamic-Obstacles-16x16-v0",
    "BabyAI-BossLevel-v0",
    "Compgen-GoToLocalFull-v0",
    "GridWorlds-SokobanDirected-v0",
    "GridWorlds-MazeDirected-v0",
    "FlatWorld-AllEnvElements-v0",
    "FlatWorld-ThreeAgentsAndAPredator-v0",
    "Templates-Stitched-v0",
    "AdA-Rules-v0",
];

fn buffer_of(app: &App, width: u16, height: u16, theme: Theme) -> Buffer {
    let mut buffer = Buffer::empty(Rect::new(0, 0, width, height));
    app.draw(&mut buffer, theme);
    buffer
}

/// The columns within the map's box.
fn map_width(screen: &str) -> usize {
    let top = screen.lines().find(|line| line.contains("╭ Map")).unwrap();
    top.chars().skip_while(|c| *c != '╭').position(|c| c == '╮').unwrap() - 1
}

#[test]
fn a_map_fills_its_pane_and_zooms() {
    let mut game = app(play("doorkey-8x8", &[]), "");
    assert_eq!(map_width(&screen(&game)), 32);
    assert_snapshot!("pictures", drawn(&game, 160, 48, UNICODE));
    for (key, width) in [("", 80), ("Z", 64), ("-", 48), ("ZZZZ", 16), ("z", 32), ("+++", 80)] {
        press(&mut game, key);
        assert_eq!(map_width(&drawn(&game, 160, 48, UNICODE)), width, "{key}");
    }
}

#[test]
fn only_screens_without_colour_have_letters_for_colours() {
    let game = app(play("doorkey-8x8", &[]), "");
    let plain = drawn(&game, 60, 16, Theme { colors: Colors::None, ..UNICODE });
    assert!(["Ky", "Ly", "GG"].iter().all(|word| plain.contains(word)), "{plain}");
    let buffer = buffer_of(&game, 60, 16, UNICODE);
    let coloured = drawn(&game, 60, 16, UNICODE);
    assert!(["Ky", "Ly", "GG", "yellow"].iter().all(|word| !coloured.contains(word)), "{coloured}");
    for (thing, ground) in [("door", 220), ("goal", 41)] {
        assert!(buffer.content.iter().any(|cell| cell.bg == Color::Indexed(ground)), "{thing}");
    }
}

#[test]
fn a_map_brings_its_own_ground_and_nothing_on_it_is_in_the_grounds_colour() {
    for (id, colors) in GAMES.into_iter().flat_map(|id| [(id, Colors::Many), (id, Colors::Sixteen)]) {
        let frame = worlds::find(id).unwrap().default_setup().unwrap().env.frame();
        let panel = &frame.panels[0];
        let theme = Theme { colors, is_light: true, ..UNICODE };
        for size in widgets::Size::descending(panel, theme).filter(|size| size.width(panel) % 2 == 0) {
            let area = Rect::new(0, 0, size.width(panel).min(200) as u16, size.height(panel).min(60) as u16);
            let mut buffer = Buffer::empty(area);
            widgets::Map { panel, size, marks: None, theme }.draw(area, &mut buffer);
            for cell in &buffer.content {
                assert_ne!(cell.bg, Color::Reset, "{id} {size:?}");
                assert!(cell.fg != cell.bg || [" ", "█"].contains(&cell.symbol()), "{id} {size:?} {cell:?}");
            }
        }
    }
}

#[test]
fn a_move_sends_few_bytes() {
    // The smallest size is reached by zooming out.
    for (width, height, keys, most) in [(80, 24, "ZZ", 1000), (80, 24, "", 4000), (160, 48, "", 16_000)] {
        for id in GAMES {
            let mut game = app(play(id, &[]), "");
            let mut old = buffer_of(&game, width, height, UNICODE);
            let scrolls = screen(&game).contains(" of 6") || id.starts_with("Templates");
            if scrolls && most == 1000 {
                continue;
            }
            press(&mut game, keys);
            old = if keys.is_empty() { old } else { buffer_of(&game, width, height, UNICODE) };
            let mut rng = Rng::new(0);
            for _ in 0..30 {
                press(&mut game, ["w", "w", "a", "d"][rng.below(4)]);
                let new = buffer_of(&game, width, height, UNICODE);
                let bytes = paint::changes(&old, &new, UNICODE).len();
                assert!(bytes < most, "{id} at {width}×{height} {keys}: {bytes} bytes");
                old = new;
            }
        }
    }
}

#[test]
fn at_80_by_24_every_legend_is_whole_and_a_message_covers_no_border() {
    for entry in worlds::entries() {
        let env = entry.default_setup().unwrap().env;
        let mut game = app(play(entry.id(), &[]), "");
        let before = screen(&game);
        let is_letter_of_colour = |entry: &&crate::env::LegendEntry| entry.cell.glyph.unicode[0] == ' ';
        for legend in
            env.spec().legend.iter().filter(|entry| !is_letter_of_colour(entry) && !entry.cell.is_wall())
        {
            assert!(before.contains(&legend.meaning), "{}:\n{before}", legend.meaning);
        }
        assert_eq!(before.matches('╭').count(), before.matches('╰').count(), "\n{before}");
        game.session.say("A message");
        assert_eq!(screen(&game).matches('╰').count(), before.matches('╰').count(), "\n{}", screen(&game));
    }
}

#[test]
fn an_arena_has_its_border_and_tells_its_bodies_apart() {
    let shown = screen(&app(play("ThreeAgentsAndAPredator", &[]), ""));
    let arena = String::from_iter(
        shown
            .lines()
            .skip(2)
            .take_while(|line| !line.contains('╰'))
            .map(|line| line.split('│').nth(1).unwrap()),
    );
    assert!(shown.contains("╭ Arena"), "{shown}");
    assert!(['0', '1', '2', 'P', 'F', 'X'].iter().all(|label| arena.contains(*label)), "{shown}");
    assert!(
        ["0→ you", "1→ another agent", "P→ predator"].iter().all(|entry| shown.contains(entry)),
        "{shown}"
    );
}

#[test]
fn with_sixteen_colours_a_grey_door_differs_from_the_wall() {
    let theme = Theme { colors: Colors::Sixteen, ..UNICODE };
    let frame = worlds::find("bosslevel").unwrap().default_setup().unwrap().env.frame();
    let cells = || frame.panels[0].cells.iter().filter(|cell| cell.color == crate::frame::Color::Grey);
    let wall = widgets::symbol(*cells().find(|cell| cell.is_wall()).unwrap(), theme);
    let door = widgets::symbol(*cells().find(|cell| cell.glyph.unicode[0] == 'D').unwrap(), theme);
    assert_ne!(door.style.bg, wall.style.fg);
    assert_eq!(door.content, "D ");
}
