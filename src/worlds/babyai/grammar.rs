//! The levels that draw their instruction from BabyAI's whole grammar, or from a part of it.

use super::mission::{Clause, Description, Instruction, Location, Stage};
use crate::worlds::minigrid::{Dir, Hue, Kind, Rejected, Room, Rooms};

/// Python's bound on the search for a description that fits some object.
const DESCRIBING_TRIES: u32 = 101;
/// In the order that random choices index. The first three can be carried.
const KINDS: [Kind; 4] = [Kind::Box, Kind::Ball, Kind::Key, Kind::ClosedDoor];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Verb {
    GoTo,
    PickUp,
    Open,
    PutNext,
}

#[derive(Clone, Copy)]
pub(super) struct Grammar {
    pub(super) items: usize,
    pub(super) locked_room_chance: f64,
    pub(super) verbs: &'static [Verb],
    /// Whether clauses may be joined by `and`, `then` and `after`.
    pub(super) compound: bool,
    pub(super) locations: bool,
    /// Whether objects may have to be moved out of the way.
    pub(super) unblocking: bool,
    /// Whether all that a description fits may be in the locked room.
    pub(super) implicit_unlock: bool,
}

impl Grammar {
    pub(super) const BOSS: Self = Self {
        items: 18,
        locked_room_chance: 0.5,
        verbs: &[Verb::GoTo, Verb::PickUp, Verb::Open, Verb::PutNext],
        compound: true,
        locations: true,
        unblocking: true,
        implicit_unlock: true,
    };

    pub(super) fn longest_mission(&self) -> String {
        let object = if self.locations { "the purple ball in front of you" } else { "the purple ball" };
        let clause = if self.verbs.contains(&Verb::PutNext) {
            format!("put {object} next to {object}")
        } else {
            format!("pick up {object}")
        };
        if self.compound { format!("{clause} and {clause} after you {clause} and {clause}") } else { clause }
    }

    pub(super) fn generate(&self, rooms: &mut Rooms) -> Result<Instruction, Rejected> {
        let lock =
            if rooms.world.rng.unit() < self.locked_room_chance { Some(lock_a_room(rooms)?) } else { None };
        let locked_room = lock.map(|(room, _)| room);
        rooms.connect_all()?;
        rooms.scatter(None, self.items)?;
        rooms.agent_outside(locked_room)?;
        if !self.unblocking {
            rooms.require_reachable()?;
        }
        let instruction = Author { grammar: self, rooms, locked_room }.instruction()?;
        if let Some((_, hue)) = lock.filter(|_| self.unblocking) {
            let names_the_key = |named: &Description| (named.kind, named.hue) == (Some(Kind::Key), Some(hue));
            Rejected::unless(!instruction.clauses().flat_map(Clause::descriptions).any(names_the_key))?;
        }
        Ok(instruction)
    }
}

/// Gives the room and the colour of its door.
fn lock_a_room(rooms: &mut Rooms) -> Result<(Room, Hue), Rejected> {
    loop {
        let (room, side) = (rooms.random_room(), rooms.world.rng.pick(&Dir::ALL));
        if rooms.is_sealed(room, side) {
            let door = rooms.door_of_any_hue(room, side, Kind::LockedDoor);
            let key_room = rooms.random_room_but(room);
            rooms.key_to(door, key_room)?;
            return Ok((room, door.tile.hue()));
        }
    }
}

struct Author<'a, 'b> {
    grammar: &'a Grammar,
    rooms: &'a mut Rooms<'b>,
    locked_room: Option<Room>,
}

impl Author<'_, '_> {
    fn instruction(&mut self) -> Result<Instruction, Rejected> {
        match if self.grammar.compound { self.rooms.world.rng.int(0, 3) } else { 0 } {
            0 => Ok(self.clause()?.into()),
            1 => Ok(Instruction::in_order([self.clause()?, self.clause()?], [])),
            _ => {
                let spoken = Instruction::in_order(self.stage()?, self.stage()?);
                Ok(if self.rooms.world.rng.coin() { spoken } else { spoken.reversed() })
            }
        }
    }

    fn stage(&mut self) -> Result<Stage, Rejected> {
        (0..self.rooms.world.rng.int(1, 3)).map(|_| self.clause()).collect()
    }

    fn clause(&mut self) -> Result<Clause, Rejected> {
        let (items, doors) = KINDS.split_at(3);
        Ok(match self.rooms.world.rng.pick(self.grammar.verbs) {
            Verb::GoTo => Clause::GoTo(self.description(&KINDS)?),
            Verb::PickUp => Clause::PickUp(self.description(items)?),
            Verb::Open => Clause::Open(self.description(doors)?),
            Verb::PutNext => {
                Clause::PutNext { moved: self.description(items)?, anchor: self.description(&KINDS)? }
            }
        })
    }

    fn description(&mut self, kinds: &[Kind]) -> Result<Description, Rejected> {
        let barred =
            self.locked_room.filter(|_| !self.grammar.implicit_unlock).map(|room| self.rooms.maze.area(room));
        for _ in 0..DESCRIBING_TRIES {
            let rng = &mut self.rooms.world.rng;
            let hue = rng.index(Hue::BY_NAME.len() + 1).checked_sub(1).map(|hue| Hue::BY_NAME[hue]);
            let kind = rng.pick(kinds);
            let location = (self.grammar.locations && rng.coin()).then(|| rng.pick(&Location::ALL));
            let description = Description::new(self.rooms, Some(kind), hue, location);
            if self
                .rooms
                .among(description.objects)
                .any(|object| barred.is_none_or(|area| !area.contains(object.at)))
            {
                return Ok(description);
            }
        }
        Err(Rejected)
    }
}
