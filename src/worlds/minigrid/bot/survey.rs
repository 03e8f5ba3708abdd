//! What the memory implies about getting around, worked out once for each plan.

use super::memory::{Memory, Spot};
use super::orders::{Job, Orders, Roles};
use super::plane::{Cell, Plane};
use crate::worlds::minigrid::tile::{Kind, Tile};

/// A bit for each colour.
pub(super) type Hues = u8;

pub(super) fn is_key_among(hues: Hues, spot: Spot) -> bool {
    spot.tile.is(Kind::Key) && hues & hue_of(spot) != 0
}

fn hue_of(spot: Spot) -> Hues {
    1 << spot.tile.hue() as u8
}

pub(super) struct Survey<'a> {
    memory: &'a Memory,
    /// Unseen cells beside seen floor, where no wall is expected.
    pub(super) fringe: Plane,
    pub(super) forbidden: Plane,
    pub(super) doorsteps: Plane,
    pub(super) items: Plane,
    /// Boxes that the mission does not need.
    pub(super) spare_boxes: Plane,
    /// What could be stood on if every item were out of the way, with the keys that could be had.
    pub(super) reach: Plane,
    /// The objects that are held or within that reach.
    pub(super) found: Roles,
    /// Those of them that are not doors with a missing key.
    pub(super) openable: Roles,
    /// The colours of the locked doors seen.
    pub(super) locks: Hues,
    /// The colours of the keys that are held or within reach.
    pub(super) keys: Hues,
}

impl<'a> Survey<'a> {
    pub(super) fn new(memory: &'a Memory, orders: &Orders) -> Self {
        let walled = Plane::from_rows(|y| memory.walls.on_either(y));
        let mut survey = Self {
            memory,
            fringe: (memory.ground & !memory.opaque.rows).grown() & !(memory.seen.rows | walled),
            forbidden: Plane::EMPTY,
            doorsteps: Plane::EMPTY,
            items: Plane::EMPTY,
            spare_boxes: Plane::EMPTY,
            reach: Plane::EMPTY,
            found: memory.held.roles,
            openable: 0,
            locks: 0,
            keys: if memory.held.tile.is(Kind::Key) { hue_of(memory.held) } else { 0 },
        };
        for (cell, spot) in memory.objects() {
            if spot.tile.is_door() {
                cell.neighbours().into_iter().for_each(|step| survey.doorsteps.set(step, true));
                survey.locks |= if spot.tile.is(Kind::LockedDoor) { hue_of(spot) } else { 0 };
            } else if spot.tile.is_item() {
                survey.items.set(cell, true);
                survey.spare_boxes.set(cell, spot.tile.is(Kind::Box) && spot.roles == 0);
            }
        }
        if orders.jobs.contains(&Job::Match) {
            let mut others = survey.items;
            memory.further_twin().into_iter().for_each(|twin| others.set(twin, false));
            survey.forbidden = others.grown();
        }
        survey.measure_reach();
        survey
    }

    fn measure_reach(&mut self) {
        loop {
            let keys = self.keys;
            self.reach = self.joined(|spot| spot.tile.is(Kind::LockedDoor) && keys & hue_of(spot) == 0);
            for (cell, spot) in self.memory.objects().filter(|(cell, _)| self.reach.touches(*cell)) {
                self.openable |= if self.reach.has(cell) { spot.roles } else { 0 };
                self.found |= spot.roles;
                self.keys |= if spot.tile.is(Kind::Key) { hue_of(spot) } else { 0 };
            }
            if (self.keys ^ keys) & self.locks == 0 {
                return;
            }
        }
    }

    /// The cells that the agent can get to past every object but those that `bar` the way.
    fn joined(&self, bars: impl Fn(Spot) -> bool) -> Plane {
        let mut open = self.memory.ground | self.fringe;
        self.memory.objects().filter(|(_, spot)| bars(*spot)).for_each(|(cell, _)| open.set(cell, false));
        open.joined_to(self.memory.pose.cell)
    }

    /// The items that are worth picking up even when nothing is in the way.
    pub(super) fn useful(&self, cargo: Roles) -> Plane {
        let mut useful = Plane::EMPTY;
        for (cell, spot) in self.memory.objects() {
            useful.set(cell, spot.plays(cargo) || is_key_among(self.locks, spot));
        }
        useful
    }

    /// The items that border on something out of reach, or take up a place beside an `anchor`.
    pub(super) fn in_the_way(&self, anchor: Roles) -> Plane {
        let free = self.joined(|spot| spot.tile.is_item() || spot.tile.is(Kind::LockedDoor));
        let matters = |cell: Cell| {
            let spot = self.memory.spot(cell);
            let is_at_hand = if spot.tile.is_item() { free.touches(cell) } else { free.has(cell) };
            spot.plays(anchor) || !(is_at_hand || spot.tile == Tile::WALL)
        };
        let mut blockers = Plane::EMPTY;
        self.items.cells().for_each(|cell| blockers.set(cell, cell.neighbours().into_iter().any(matters)));
        blockers
    }
}
