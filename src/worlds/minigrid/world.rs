//! The grid with the agent in it: what actions do, and how things get placed.

use std::hint::select_unpredictable;

use super::grid::{Dir, Grid, Pos, Rect, Thing, pos};
use super::level::Rejected;
use super::numpy::NumpyRng;
use super::tile::{Hue, Kind, Kinds, Tile};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Action {
    Left,
    Right,
    Forward,
    Pickup,
    Drop,
    Toggle,
    Done,
}

impl Action {
    pub(crate) const ALL: [Self; 7] =
        [Self::Left, Self::Right, Self::Forward, Self::Pickup, Self::Drop, Self::Toggle, Self::Done];
    pub(crate) const NAMES: [&str; 7] = ["left", "right", "forward", "pickup", "drop", "toggle", "done"];
}

/// What an action did to the cell in front, with the id of the object concerned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Change {
    PickedUp(u8),
    Dropped(u8),
    OpenedBox(u8),
    MovedDoor(u8),
}

/// A set of object ids.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct IdSet(u64);

impl IdSet {
    pub(crate) const EVERYTHING: Self = Self(u64::MAX);
    pub(crate) const MAX_ID: u8 = 63;

    pub(crate) fn of(id: u8) -> Self {
        Self(1 << id)
    }

    /// One id or none, with no branch to mispredict.
    #[inline]
    pub(crate) fn of_if(id: u8, included: bool) -> Self {
        Self(u64::from(included) << id)
    }

    #[inline]
    pub(crate) fn contains(self, id: u8) -> bool {
        self.0 >> (id & Self::MAX_ID) & 1 != 0
    }

    pub(crate) fn len(self) -> u32 {
        self.0.count_ones()
    }

    pub(crate) fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub(crate) fn iter(self) -> impl Iterator<Item = u8> {
        let mut rest = self.0;
        std::iter::from_fn(move || {
            let lowest = (rest != 0).then(|| rest.trailing_zeros() as u8);
            rest &= rest.wrapping_sub(1);
            lowest
        })
    }
}

impl FromIterator<u8> for IdSet {
    fn from_iter<I: IntoIterator<Item = u8>>(ids: I) -> Self {
        ids.into_iter().map(Self::of).fold(Self::default(), Self::union)
    }
}

/// An object as it was placed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Object {
    pub(crate) id: u8,
    pub(crate) tile: Tile,
    pub(crate) at: Pos,
}

const NOWHERE: Pos = pos(-1, -1);
/// The bound on searches for a free cell that have none in Python.
const PATIENT_TRIES: u32 = 100_000;

#[derive(Clone, Debug)]
pub(crate) struct World {
    pub(crate) grid: Grid,
    pub(crate) agent: Pos,
    pub(crate) dir: Dir,
    /// [`Thing::NOTHING`] when the agent's hands are empty.
    pub(crate) held: Thing,
    last_id: u8,
    pub(crate) rng: NumpyRng,
}

impl World {
    pub(crate) fn new(grid: Grid) -> Self {
        Self {
            grid,
            agent: pos(1, 1),
            dir: Dir::East,
            held: Thing::NOTHING,
            last_id: 0,
            rng: NumpyRng::new(0),
        }
    }

    /// Returns to `blank`, with the agent not yet placed. The generator runs on.
    pub(crate) fn clear(&mut self, blank: &Grid) {
        self.grid.copy_from(blank);
        (self.agent, self.dir, self.held, self.last_id) = (NOWHERE, Dir::East, Thing::NOTHING, 0);
    }

    #[inline]
    pub(crate) fn front(&self) -> Pos {
        self.agent + self.dir.step()
    }

    #[inline]
    pub(crate) fn is_carrying(&self) -> bool {
        self.held.tile != Tile::EMPTY
    }

    /// Applies an action. Most actions only move the agent, and no branch can predict which comes
    /// next, so that part has none.
    #[inline]
    pub(crate) fn act(&mut self, action: Action) -> Option<Change> {
        const TURNS: &[i8; 7] = &[-1, 1, 0, 0, 0, 0, 0];
        // By action, then by whether the agent carries something.
        const HANDLED: &[[Kinds; 2]; 7] = &{
            let mut table = [[Kinds::NONE; 2]; 7];
            table[Action::Pickup as usize][0] = Kinds::ITEMS;
            table[Action::Drop as usize][1] = Kinds::of(&[Kind::Empty]);
            table[Action::Toggle as usize] = [Kinds::DOORS.with(Kind::Box); 2];
            table
        };
        let front = self.front();
        let ahead = self.grid.tile(front);
        let moves = (action == Action::Forward) & Kinds::WALKABLE.holds(ahead);
        self.agent = select_unpredictable(moves, front, self.agent);
        self.dir = self.dir.turned(TURNS[action as usize].into());
        if HANDLED[action as usize][usize::from(self.is_carrying())].holds(ahead) {
            self.handle(action, front)
        } else {
            None
        }
    }

    fn handle(&mut self, action: Action, front: Pos) -> Option<Change> {
        let ahead = self.grid.thing(front);
        if action != Action::Toggle {
            let held = self.held;
            self.swap_with_hands(front);
            return Some(if action == Action::Drop {
                Change::Dropped(held.id)
            } else {
                Change::PickedUp(ahead.id)
            });
        }
        let door = match ahead.tile.kind() {
            Kind::Box => {
                self.grid.set_thing(front, Thing::plain(ahead.contents));
                return Some(Change::OpenedBox(ahead.id));
            }
            Kind::LockedDoor if self.held.tile != ahead.tile.as_kind(Kind::Key) => return None,
            Kind::OpenDoor => Kind::ClosedDoor,
            _ => Kind::OpenDoor,
        };
        self.grid.set_tile(front, ahead.tile.as_kind(door));
        Some(Change::MovedDoor(ahead.id))
    }

    pub(crate) fn swap_with_hands(&mut self, at: Pos) {
        let held = std::mem::replace(&mut self.held, self.grid.thing(at));
        self.grid.set_thing(at, held);
    }

    /// Puts a new object in a cell, in place of whatever was there. The first 63 get ids.
    #[inline]
    pub(crate) fn put(&mut self, at: Pos, tile: Tile) -> Object {
        self.last_id = self.last_id.saturating_add(1);
        let id = if self.last_id <= IdSet::MAX_ID { self.last_id } else { 0 };
        self.grid.set_thing(at, Thing { id, ..Thing::plain(tile) });
        Object { id, tile, at }
    }

    /// Hides an item in a box.
    pub(crate) fn fill_box(&mut self, container: Object, contents: Tile) {
        self.grid.set_thing(container.at, Thing { contents, ..self.grid.thing(container.at) });
    }

    #[inline]
    pub(crate) fn random_hue(&mut self) -> Hue {
        self.rng.pick(&Hue::BY_NAME)
    }

    /// Draws a kind, then a colour.
    pub(crate) fn random_tile(&mut self, kinds: &[Kind]) -> Tile {
        Tile::new(self.rng.pick(kinds), self.random_hue())
    }

    #[inline]
    pub(crate) fn random_cell(&mut self, area: Rect) -> Pos {
        pos(self.rng.int(area.corner.x, area.end().x), self.rng.int(area.corner.y, area.end().y))
    }

    /// Draws cells of `area` until one is empty, is not the agent's and `suits`.
    #[inline]
    pub(crate) fn free_cell(
        &mut self,
        area: Rect,
        tries: u32,
        suits: impl Fn(Pos) -> bool,
    ) -> Result<Pos, Rejected> {
        for _ in 0..tries {
            let at = self.random_cell(area);
            if (self.grid.tile(at) == Tile::EMPTY) & (at != self.agent) & suits(at) {
                return Ok(at);
            }
        }
        Err(Rejected)
    }

    /// Puts a new object in a free cell of `area` that `suits`.
    pub(crate) fn place_where(
        &mut self,
        tile: Tile,
        area: Rect,
        suits: impl Fn(Pos) -> bool,
    ) -> Result<Object, Rejected> {
        let at = self.free_cell(area, PATIENT_TRIES, suits)?;
        Ok(self.put(at, tile))
    }

    pub(crate) fn place(&mut self, tile: Tile, area: Rect) -> Result<Object, Rejected> {
        self.place_where(tile, area, |_| true)
    }

    /// Puts the agent in a free cell of `area`, facing any way.
    pub(crate) fn place_agent(&mut self, area: Rect) -> Result<(), Rejected> {
        self.place_agent_within(area, PATIENT_TRIES)
    }

    pub(super) fn place_agent_within(&mut self, area: Rect, tries: u32) -> Result<(), Rejected> {
        self.agent = NOWHERE;
        self.agent = self.free_cell(area, tries, |_| true)?;
        self.dir = self.rng.pick(&Dir::ALL);
        Ok(())
    }
}
