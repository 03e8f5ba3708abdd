//! Instructions: their structure, the objects that they mean, and their words.

use arrayvec::ArrayVec;

use crate::worlds::minigrid::{Hue, IdSet, Job, Kind, MissionText, Name, Object, Orders, Rooms, Tile};

/// Where an object lies in the agent's room when the episode starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Location {
    Left,
    Right,
    Front,
    Behind,
}

impl Location {
    pub(crate) const ALL: [Self; 4] = [Self::Left, Self::Right, Self::Front, Self::Behind];

    /// Quarter turns to the right of the way that the agent faces.
    fn turn(self) -> i32 {
        [-1, 1, 0, 2][self as usize]
    }

    fn words(self) -> &'static str {
        [" on your left", " on your right", " in front of you", " behind you"][self as usize]
    }
}

/// Words such as `a red ball on your left`, and the objects that they fitted at the start.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Description {
    /// Any kind of door stands for all doors. `None` is any object.
    pub(crate) kind: Option<Kind>,
    pub(crate) hue: Option<Hue>,
    pub(crate) location: Option<Location>,
    pub(crate) objects: IdSet,
}

impl Description {
    /// The agent and all objects must be in place.
    pub(super) fn new(
        rooms: &Rooms,
        kind: Option<Kind>,
        hue: Option<Hue>,
        location: Option<Location>,
    ) -> Self {
        let world = &*rooms.world;
        let area =
            location.map(|location| (rooms.maze.area(rooms.agent_room()), world.dir.turned(location.turn())));
        let wants_door = kind.is_some_and(|kind| Tile::EMPTY.as_kind(kind).is_door());
        let fits = |object: &Object| {
            kind.is_none_or(|kind| object.tile.is(kind) | (wants_door & object.tile.is_door()))
                & hue.is_none_or(|hue| object.tile.hue() == hue)
                & area.is_none_or(|(room, dir)| {
                    room.contains(object.at) & ((object.at - world.agent).along(dir) > 0)
                })
        };
        Self {
            kind,
            hue,
            location,
            objects: rooms
                .objects
                .iter()
                .map(|object| IdSet::of_if(object.id, fits(object)))
                .fold(IdSet::default(), IdSet::union),
        }
    }

    /// By kind and colour.
    pub(super) fn like(rooms: &Rooms, tile: Tile) -> Self {
        Self::new(rooms, Some(tile.kind()), Some(tile.hue()), None)
    }

    /// By kind alone.
    pub(super) fn any(rooms: &Rooms, kind: Kind) -> Self {
        Self::new(rooms, Some(kind), None, None)
    }

    /// As the mission says it.
    pub(super) fn words(&self) -> String {
        let mut text = MissionText::new("the purple object in front of you");
        self.write(text.clear());
        text.as_str().to_owned()
    }

    pub(crate) fn write(&self, text: &mut MissionText) {
        // Python counts the walls among grey objects.
        let several = self.objects.len() > 1 || (self.kind.is_none() && self.hue == Some(Hue::Grey));
        text.push(if several { "a " } else { "the " });
        if let Some(hue) = self.hue {
            text.push(hue.name()).push(" ");
        }
        text.push(self.kind.map_or("object", Kind::name));
        if let Some(location) = self.location {
            text.push(location.words());
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Clause {
    GoTo(Description),
    PickUp(Description),
    Open(Description),
    PutNext { moved: Description, anchor: Description },
}

impl Clause {
    pub(crate) fn descriptions(&self) -> impl Iterator<Item = &Description> {
        let (first, second) = match self {
            Self::GoTo(only) | Self::PickUp(only) | Self::Open(only) => (only, None),
            Self::PutNext { moved, anchor } => (moved, Some(anchor)),
        };
        std::iter::once(first).chain(second)
    }

    /// The bot gets the words of each description, and not the objects that they fit.
    pub(super) fn job(&self, orders: &mut Orders) -> Job {
        let mut role = |&Description { kind, hue, location, .. }| {
            orders.role(Name { kind, hue, side: location.map(Location::turn) })
        };
        match self {
            Self::GoTo(target) => Job::Face(role(target)),
            Self::PickUp(target) => Job::Take(role(target)),
            Self::Open(door) => Job::Open(role(door)),
            Self::PutNext { moved, anchor } => {
                Job::Put { moved: role(moved), anchor: role(anchor), corners: false }
            }
        }
    }

    fn write(&self, text: &mut MissionText) {
        match self {
            Self::GoTo(target) => target.write(text.push("go to ")),
            Self::PickUp(target) => target.write(text.push("pick up ")),
            Self::Open(door) => door.write(text.push("open ")),
            Self::PutNext { moved, anchor } => {
                moved.write(text.push("put "));
                anchor.write(text.push(" next to "));
            }
        }
    }
}

/// One clause, or two that may be done in either order.
pub(crate) type Stage = ArrayVec<Clause, 2>;

/// One stage, or two that must be done in order.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Instruction {
    /// In the order of doing. The second may be empty.
    pub(crate) stages: [Stage; 2],
    /// Whether the second stage is spoken first: `B after you A`.
    pub(crate) reversed: bool,
    /// By stage, whether toggling another door or picking up another object loses the episode.
    pub(crate) strict: [bool; 2],
}

impl From<Clause> for Instruction {
    fn from(clause: Clause) -> Self {
        Self::in_order([clause], [])
    }
}

impl Instruction {
    /// `first, then second`.
    pub(super) fn in_order(
        first: impl IntoIterator<Item = Clause>,
        second: impl IntoIterator<Item = Clause>,
    ) -> Self {
        Self { stages: [Stage::from_iter(first), Stage::from_iter(second)], ..Self::default() }
    }

    /// The same stages in the same order of speaking, joined by `after you`.
    pub(super) fn reversed(mut self) -> Self {
        self.stages.reverse();
        Self { reversed: true, ..self }
    }

    pub(super) fn strict(self, strict: [bool; 2]) -> Self {
        Self { strict, ..self }
    }

    pub(crate) fn clauses(&self) -> impl Iterator<Item = &Clause> {
        self.stages.iter().flatten()
    }

    pub(super) fn write(&self, text: &mut MissionText) {
        let [first, second] = &self.stages;
        let (spoken, link) =
            if self.reversed { ([second, first], " after you ") } else { ([first, second], ", then ") };
        text.clear();
        for (stage, link) in spoken.into_iter().zip(["", link]) {
            for (clause, link) in stage.iter().zip([link, " and "]) {
                clause.write(text.push(link));
            }
        }
    }
}
