//! The objects that come with gridlab. They use nothing that an object from outside cannot.

use std::sync::Arc;

use super::object::Maker;
use super::{Arguments, Colour, Dir, Id, Object, Pos, World};
use crate::frame::{Cell, Glyph, Shape};
use crate::worlds::minigrid::{Kind, Tile, agent_cell, tile_cell};

pub(super) fn built_in() -> Vec<(String, Maker)> {
    fn maker<T: Object + 'static>(
        name: &str,
        make: impl Fn(&mut Arguments<'_>) -> Result<T, String> + Send + Sync + 'static,
    ) -> (String, Maker) {
        (name.into(), Arc::new(move |arguments| Ok(Box::new(make(arguments)?))))
    }
    let plain = |name, kind, default| {
        maker(name, move |arguments| Ok(Plain(Tile::new(kind, arguments.colour(default)?))))
    };
    vec![
        maker("Goal", |_| Ok(Plain::GOAL)),
        maker("Lava", |_| Ok(Plain(Tile::LAVA))),
        plain("Floor", Kind::Floor, Some(Colour::Blue)),
        plain("Key", Kind::Key, Some(Colour::Blue)),
        plain("Ball", Kind::Ball, Some(Colour::Blue)),
        plain("Box", Kind::Box, None),
        maker("Door", |arguments| {
            let (colour, is_open, is_locked) =
                (arguments.colour(None)?, arguments.flag()?, arguments.flag()?);
            let kind = if is_open {
                Kind::OpenDoor
            } else if is_locked {
                Kind::LockedDoor
            } else {
                Kind::ClosedDoor
            };
            Ok(Plain(Tile::new(kind, colour)))
        }),
        maker("PushBox", |arguments| Ok(PushBox(arguments.colour(Some(Colour::Grey))?))),
        maker("AIAgent", |arguments| Ok(Enemy::new(arguments.colour(Some(Colour::Blue))?))),
    ]
}

/// Any of Minigrid's own objects.
#[derive(Clone)]
pub(super) struct Plain(Tile);

impl Plain {
    pub const GOAL: Self = Self(Tile::GOAL);
}

impl Object for Plain {
    fn name(&self) -> String {
        match self.0 {
            Tile::GOAL | Tile::LAVA => self.0.kind().name().into(),
            tile => format!("{} {}", tile.hue().name(), tile.kind().name()),
        }
    }

    fn code(&self, _: Dir) -> [u8; 3] {
        self.0.encode()
    }

    fn cell(&self) -> Cell {
        tile_cell(self.0)
    }

    fn is_walkable(&self) -> bool {
        matches!(self.0.kind(), Kind::Floor | Kind::OpenDoor | Kind::Goal | Kind::Lava)
    }

    fn is_passable(&self) -> bool {
        matches!(self.0.kind(), Kind::Floor | Kind::OpenDoor | Kind::ClosedDoor | Kind::Goal)
    }

    fn is_portable(&self) -> bool {
        self.0.is_item()
    }

    fn is_transparent(&self) -> bool {
        !matches!(self.0.kind(), Kind::ClosedDoor | Kind::LockedDoor)
    }

    fn ending(&self) -> Option<&'static str> {
        (self.0 == Tile::LAVA).then_some("lava")
    }

    fn stepped_on(&mut self, world: &mut World, _: Id, _: Pos) {
        match self.0 {
            Tile::GOAL => world.win(),
            Tile::LAVA => world.lose(),
            _ => {}
        }
    }

    fn toggle(&mut self, world: &mut World, me: Id) {
        let has_key =
            world.carried().is_some_and(|held| held.code(Dir::East) == self.0.as_kind(Kind::Key).encode());
        match self.0.kind() {
            Kind::Box => world.remove(me),
            Kind::OpenDoor => self.0 = self.0.as_kind(Kind::ClosedDoor),
            Kind::LockedDoor if !has_key => {}
            Kind::ClosedDoor | Kind::LockedDoor => self.0 = self.0.as_kind(Kind::OpenDoor),
            _ => {}
        }
    }
}

/// Another symbol with a colour's letter.
fn coloured(colour: Colour, [unicode, ascii]: [char; 2], shape: Shape) -> Cell {
    let Cell { glyph, color, .. } = tile_cell(Tile::new(Kind::Ball, colour));
    Cell::new(Glyph::new([unicode, glyph.unicode[1]], [ascii, glyph.ascii[1]], shape), color)
}

#[derive(Clone)]
struct PushBox(Colour);

impl Object for PushBox {
    fn name(&self) -> String {
        "box to push".into()
    }

    fn code(&self, _: Dir) -> [u8; 3] {
        [11, self.0 as u8, 0]
    }

    fn cell(&self) -> Cell {
        coloured(self.0, ['■', 'P'], Shape::Diamond)
    }

    fn ending(&self) -> Option<&'static str> {
        None
    }

    fn stepped_on(&mut self, world: &mut World, me: Id, from: Pos) {
        let Some(here) = world.position(me) else { return };
        let beyond = here + (here - from);
        if self.test_overlap(world, beyond) {
            world.relocate(me, beyond);
            world.move_agent(here);
        }
    }
}

/// It walks straight on, and turns right where it cannot.
#[derive(Clone)]
pub(super) struct Enemy {
    colour: Colour,
    heading: Dir,
}

impl Enemy {
    pub fn new(colour: Colour) -> Self {
        Self { colour, heading: Dir::East }
    }
}

impl Object for Enemy {
    fn name(&self) -> String {
        "enemy".into()
    }

    fn code(&self, agent: Dir) -> [u8; 3] {
        [12, self.colour as u8, self.heading.turned(-(agent as i32)) as u8]
    }

    fn cell(&self) -> Cell {
        let arrow = agent_cell(self.heading, Tile::EMPTY).glyph;
        coloured(
            self.colour,
            [['▷', '▽', '◁', '△'][self.heading as usize], [')', 'U', '(', 'n'][self.heading as usize]],
            arrow.shape,
        )
    }

    /// It will have moved on by the time that anyone comes.
    fn is_passable(&self) -> bool {
        true
    }

    fn created(&mut self, world: &mut World, _: Id) {
        self.heading = Dir::ALL[world.rng().below(4)];
    }

    fn step(&mut self, world: &mut World, me: Id) {
        let Some(ahead) = world.position(me).map(|here| here + self.heading.step()) else { return };
        if self.test_overlap(world, ahead) {
            world.relocate(me, ahead)
        } else {
            self.heading = self.heading.turned(1)
        }
    }

    fn hit_agent(&mut self, world: &mut World, _: Id) {
        world.lose();
    }
}
