//! A task as the bot is told it: the words of the mission, and never where anything is.

use arrayvec::ArrayVec;

use crate::worlds::minigrid::tile::{Hue, Kind, Tile};

/// A bit for each of a mission's names.
pub(crate) type Roles = u8;

/// How a mission refers to objects. `None` fits any.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Name {
    /// Any kind of door stands for all doors.
    pub(crate) kind: Option<Kind>,
    pub(crate) hue: Option<Hue>,
    /// A side of the first room, in quarter turns to the right of the agent's first heading.
    pub(crate) side: Option<i32>,
}

impl Name {
    pub(crate) fn like(tile: Tile) -> Self {
        Self { hue: Some(tile.hue()), ..Self::any(tile.kind()) }
    }

    pub(crate) fn any(kind: Kind) -> Self {
        Self { kind: Some(kind), hue: None, side: None }
    }

    pub(super) fn is_door(self) -> bool {
        self.kind.is_some_and(|kind| Tile::EMPTY.as_kind(kind).is_door())
    }

    pub(super) fn fits_looks(self, tile: Tile) -> bool {
        self.kind.is_none_or(|kind| tile.is(kind) || (self.is_door() && tile.is_door()))
            && self.hue.is_none_or(|hue| tile.hue() == hue)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Job {
    Face(Roles),
    Take(Roles),
    Open(Roles),
    /// Drop one object beside another, where `corners` says whether a diagonal counts.
    Put {
        moved: Roles,
        anchor: Roles,
        corners: bool,
    },
    /// Step on it.
    Enter(Roles),
    /// Say `done` beside where it started.
    Announce(Roles),
    /// Step up to the further of two items that look alike, and to no other.
    Match,
}

impl Job {
    /// The objects that must be found first.
    pub(super) fn roles(self) -> Roles {
        match self {
            Self::Face(roles)
            | Self::Take(roles)
            | Self::Open(roles)
            | Self::Enter(roles)
            | Self::Announce(roles) => roles,
            Self::Put { moved, anchor, .. } => moved | anchor,
            Self::Match => 0,
        }
    }

    /// The objects that must be picked up.
    pub(super) fn cargo(self) -> Roles {
        match self {
            Self::Take(moved) | Self::Put { moved, .. } => moved,
            _ => 0,
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Orders {
    /// Those of the whole mission, the same all through an episode.
    pub(super) names: ArrayVec<Name, { Roles::BITS as usize }>,
    /// Any of these would be progress now.
    pub(crate) jobs: ArrayVec<Job, 2>,
    /// The side of every room with its walls, where the level is a lattice of equal rooms.
    pub(crate) room_size: Option<usize>,
    /// Toggle nothing but what a job says to.
    pub(crate) spare_doors: bool,
    /// Pick up and drop nothing but what a job says to.
    pub(crate) spare_items: bool,
    /// Items move by themselves.
    pub(crate) items_wander: bool,
}

impl Orders {
    /// Adds a name, and gives the role of the objects that fit it.
    pub(crate) fn role(&mut self, name: Name) -> Roles {
        self.names.push(name);
        1 << (self.names.len() - 1)
    }

    pub(super) fn named(&self, roles: Roles) -> impl Iterator<Item = (Roles, Name)> {
        let all = self.names.iter().enumerate().map(|(index, name)| (1 << index, *name));
        all.filter(move |(role, _)| role & roles != 0)
    }
}
