//! Frames. A cell is a symbol and a colour letter, so that plain text loses nothing.

use super::grid::{Dir, pos};
use super::sight::{Sight, View};
use super::tile::{Hue, Kind, Kinds, Tile};
use super::world::World;
use crate::env::Spec;
use crate::frame::{Cell, Color, DoorState, Field, Frame, Glyph, Heading, Panel, Placement, Shape};

pub(super) fn frame(world: &World, sight: Sight, mission: &str) -> Frame {
    let (view, size) = (View::new(world, sight), world.grid.area().size);
    let underfoot = world.grid.tile(world.agent);
    let map = Panel::new("map", "Map", size.y as usize, size.x as usize, |row, column| {
        let at = pos(column as i32, row as i32);
        if at == world.agent { agent(world.dir, underfoot) } else { cell(world.grid.tile(at)) }
            .lit(view.sees(at))
    });
    let seen = Panel::new("view", "View", sight.size, sight.size, |row, column| {
        if view.is_agent(row, column) { agent(Dir::North, underfoot) } else { cell(view.tile(row, column)) }
    });
    let carrying = match world.held.tile {
        Tile::EMPTY => "nothing".to_owned(),
        tile => format!("{} {}", tile.hue().name(), tile.kind().name()),
    };
    Frame::new(
        vec![
            map.focused_on(world.agent.y as usize, world.agent.x as usize).with_wide_text(),
            seen.with_wide_text(),
        ],
        vec![
            Field::new("mission", mission, Placement::Banner),
            Field::new("carrying", carrying, Placement::Status),
        ],
    )
}

/// Adds a legend for a level that starts out with these kinds.
pub(super) fn with_legend(mut spec: Spec, mut kinds: Kinds) -> Spec {
    let holds = |kinds: Kinds, kind| kinds.holds(Tile::new(kind, Hue::Red));
    if Kind::ALL.into_iter().any(|kind| holds(kinds, kind) && holds(Kinds::DOORS, kind)) {
        kinds = kinds.with(Kind::OpenDoor).with(Kind::ClosedDoor);
    }
    spec = spec.with_legend(agent(Dir::East, Tile::EMPTY), "you");
    for tile in [Tile::WALL, Tile::GOAL, Tile::LAVA].into_iter().filter(|tile| kinds.holds(*tile)) {
        spec = spec.with_legend(cell(tile), tile.kind().name());
    }
    let coloured = [
        (Kind::Key, "key"),
        (Kind::Ball, "ball"),
        (Kind::Box, "box"),
        (Kind::OpenDoor, "open door"),
        (Kind::ClosedDoor, "closed door"),
        (Kind::LockedDoor, "locked door"),
    ];
    let uncoloured = spec.legend.len();
    for (kind, meaning) in coloured.into_iter().filter(|(kind, _)| holds(kinds, *kind)) {
        spec = spec.with_legend(Cell::new(glyph(kind, ' '), Color::Plain), meaning);
    }
    if spec.legend.len() > uncoloured {
        let grey = Glyph::new([' ', 'e'], [' ', 'e'], Shape::Floor);
        spec = spec.with_legend(Cell::new(grey, Color::Grey), "grey; rgbpy: the rest");
    }
    spec
}

fn glyph(kind: Kind, letter: char) -> Glyph {
    let coloured = |unicode, ascii, shape| Glyph::new([unicode, letter], [ascii, letter], shape);
    match kind {
        Kind::Unseen | Kind::Agent => Glyph::new([' '; 2], [' '; 2], Shape::Void),
        Kind::Empty => Glyph::new(['·', ' '], ['.', ' '], Shape::Floor),
        Kind::Wall => Glyph::new(['█'; 2], ['#'; 2], Shape::Block),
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

fn cell(tile: Tile) -> Cell {
    let (letter, color) = match tile.hue() {
        Hue::Red => ('r', Color::Red),
        Hue::Green => ('g', Color::Green),
        Hue::Blue => ('b', Color::Blue),
        Hue::Purple => ('p', Color::Purple),
        Hue::Yellow => ('y', Color::Yellow),
        Hue::Grey => ('e', Color::Grey),
    };
    let color = match tile.kind() {
        Kind::Unseen | Kind::Empty => Color::Faint,
        Kind::Lava => Color::Orange,
        _ => color,
    };
    Cell::new(glyph(tile.kind(), letter), color)
}

/// The agent keeps the second character of what it stands on, such as an open door's colour.
fn agent(dir: Dir, underfoot: Tile) -> Cell {
    let (unicode, ascii, heading) = match dir {
        Dir::East => ('►', '>', Heading::Right),
        Dir::South => ('▼', 'v', Heading::Down),
        Dir::West => ('◄', '<', Heading::Left),
        Dir::North => ('▲', '^', Heading::Up),
    };
    let under = cell(underfoot).glyph;
    Cell::new(
        Glyph::new([unicode, under.unicode[1]], [ascii, under.ascii[1]], Shape::Arrow(heading)),
        Color::Red,
    )
}
