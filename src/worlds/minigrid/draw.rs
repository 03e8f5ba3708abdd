//! Frames. A cell is a symbol and a colour letter, so that plain text loses nothing.

use super::grid::{Dir, Pos, pos};
use super::sight::{Sight, View};
use super::tile::{Hue, Kind, Kinds, Tile};
use super::world::World;
use crate::env::Spec;
use crate::frame::{Cell, Color, DoorState, Field, Frame, Glyph, Heading, Panel, Placement, Shape};

pub(super) fn frame(world: &World, sight: Sight, mission: &str) -> Frame {
    let (view, underfoot) = (View::new(world, sight), world.grid.tile(world.agent));
    let seen = Panel::new("view", "View", sight.size, sight.size, |row, column| {
        if view.is_agent(row, column) { agent(Dir::North, underfoot) } else { cell(view.tile(row, column)) }
    });
    let mut frame = map_frame(world, |at| view.sees(at), mission);
    frame.panels.push(seen.with_wide_text());
    frame
}

/// A frame without the agent's own view.
pub(crate) fn map_frame(world: &World, is_lit: impl Fn(Pos) -> bool, mission: &str) -> Frame {
    let size = world.grid.area().size;
    let map = Panel::new("map", "Map", size.y as usize, size.x as usize, |row, column| {
        let (at, tile) = (pos(column as i32, row as i32), world.grid.tile(pos(column as i32, row as i32)));
        if at == world.agent { agent(world.dir, tile) } else { cell(tile) }.lit(is_lit(at))
    });
    let carrying = match world.held.tile {
        Tile::EMPTY => "nothing".to_owned(),
        tile => format!("{} {}", tile.hue().name(), tile.kind().name()),
    };
    Frame::new(
        vec![map.focused_on(world.agent.y as usize, world.agent.x as usize).with_wide_text()],
        vec![
            Field::new("mission", mission, Placement::Banner),
            Field::new("carrying", carrying, Placement::Status),
        ],
    )
}

/// A stored observation, `[x][y][object, colour, state]`. `None` if it is not in Minigrid's encoding.
pub(crate) fn panel_of_symbols(symbols: &[u8], width: usize, height: usize) -> Option<Panel> {
    let decode = |code: &[u8; 3]| match *code {
        [object, _, dir @ 0..4] if object == Kind::Agent as u8 => {
            Some(agent(Dir::ALL[usize::from(dir)], Tile::EMPTY))
        }
        [_, hue, _] => {
            let hue = *Hue::ALL.get(usize::from(hue))?;
            Kind::ALL
                .into_iter()
                .map(|kind| Tile::new(kind, hue))
                .find(|tile| tile.encode() == *code)
                .map(cell)
        }
    };
    let cells: Vec<Cell> = symbols.as_chunks().0.iter().map(decode).collect::<Option<_>>()?;
    let panel = || Panel::new("view", "View", height, width, |row, column| cells[column * height + row]);
    (cells.len() == width * height).then(|| panel().with_wide_text())
}

/// Adds a legend for a level that can start out with these tiles.
pub(crate) fn with_legend(mut spec: Spec, tiles: &[Tile]) -> Spec {
    spec = spec.with_legend(agent(Dir::East, Tile::EMPTY), "you");
    for tile in [Tile::WALL, Tile::GOAL, Tile::LAVA].into_iter().filter(|tile| tiles.contains(tile)) {
        spec = spec.with_legend(cell(tile), tile.kind().name());
    }
    let coloured = || tiles.iter().filter(|tile| tile.is_item() || tile.is_door());
    // Any door can come to be open or closed.
    let symbols = [
        (Kind::Key, "key", Kinds::of(&[Kind::Key])),
        (Kind::Ball, "ball", Kinds::of(&[Kind::Ball])),
        (Kind::Box, "box", Kinds::of(&[Kind::Box])),
        (Kind::OpenDoor, "open door", Kinds::DOORS),
        (Kind::ClosedDoor, "closed door", Kinds::DOORS),
        (Kind::LockedDoor, "locked door", Kinds::of(&[Kind::LockedDoor])),
    ];
    for (kind, meaning, sources) in symbols {
        if coloured().any(|tile| sources.holds(*tile)) {
            spec = spec.with_legend(Cell::new(glyph(kind, ' '), Color::Plain), meaning);
        }
    }
    // Grey comes first: its letter cannot be guessed, and a small screen cuts the legend short.
    for hue in Hue::ALL.into_iter().rev().filter(|hue| coloured().any(|tile| tile.hue() == *hue)) {
        let (letter, color) = ink(hue);
        spec = spec.with_legend(
            Cell::new(Glyph::new([' ', letter], [' ', letter], Shape::Block), color),
            hue.name(),
        );
    }
    spec
}

fn glyph(kind: Kind, letter: char) -> Glyph {
    let coloured = |unicode, ascii, shape| Glyph::new([unicode, letter], [ascii, letter], shape);
    match kind {
        Kind::Unseen | Kind::Agent => Glyph::new([' '; 2], [' '; 2], Shape::Void),
        Kind::Empty => Glyph::new(['·', ' '], ['.', ' '], Shape::Floor),
        Kind::Wall if letter == 'e' => Glyph::new(['█'; 2], ['#'; 2], Shape::Block),
        Kind::Wall => coloured('█', '#', Shape::Block),
        Kind::Goal => Glyph::new(['G'; 2], ['G'; 2], Shape::Block),
        Kind::Lava => Glyph::new(['≈'; 2], ['~'; 2], Shape::Lava),
        Kind::Floor => coloured('_', '_', Shape::Carpet),
        Kind::Key => coloured('K', 'K', Shape::Key),
        Kind::Ball => coloured('●', 'O', Shape::Ball),
        Kind::Box => coloured('□', 'B', Shape::Box),
        Kind::OpenDoor => coloured('/', '/', Shape::Door(DoorState::Open)),
        Kind::ClosedDoor => coloured('D', 'D', Shape::Door(DoorState::Closed)),
        Kind::LockedDoor => coloured('L', 'L', Shape::Door(DoorState::Locked)),
    }
}

fn ink(hue: Hue) -> (char, Color) {
    let color = match hue {
        Hue::Red => Color::Red,
        Hue::Green => Color::Green,
        Hue::Blue => Color::Blue,
        Hue::Purple => Color::Purple,
        Hue::Yellow => Color::Yellow,
        Hue::Grey => Color::Grey,
    };
    (color.letter().unwrap_or(' '), color)
}

pub(crate) fn cell(tile: Tile) -> Cell {
    let (letter, color) = ink(tile.hue());
    let color = match tile.kind() {
        Kind::Unseen | Kind::Empty => Color::Faint,
        Kind::Lava => Color::Orange,
        _ => color,
    };
    Cell::new(glyph(tile.kind(), letter), color)
}

/// The agent keeps the second character of what it stands on, such as an open door's colour.
pub(crate) fn agent(dir: Dir, underfoot: Tile) -> Cell {
    let (unicode, ascii, heading) = match dir {
        Dir::East => ('►', '>', Heading::Right),
        Dir::South => ('▼', 'v', Heading::Down),
        Dir::West => ('◄', '<', Heading::Left),
        Dir::North => ('▲', '^', Heading::Up),
    };
    let under = cell(underfoot);
    let glyph =
        Glyph::new([unicode, under.glyph.unicode[1]], [ascii, under.glyph.ascii[1]], Shape::Arrow(heading));
    Cell::new(glyph, Color::Red).over(under)
}
