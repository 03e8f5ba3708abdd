//! What a cell looks like, in one byte.

/// Colours, numbered as in observations.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hue {
    Red,
    Green,
    Blue,
    Purple,
    Yellow,
    Grey,
}

impl Hue {
    pub(crate) const ALL: [Self; 6] =
        [Self::Red, Self::Green, Self::Blue, Self::Purple, Self::Yellow, Self::Grey];
    /// Alphabetical, which is the order that random choices index.
    pub(crate) const BY_NAME: [Self; 6] =
        [Self::Blue, Self::Green, Self::Grey, Self::Purple, Self::Red, Self::Yellow];

    pub(crate) const fn name(self) -> &'static str {
        ["red", "green", "blue", "purple", "yellow", "grey"][self as usize]
    }
}

/// Numbered as in observations, where the last two are states of a door instead.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Unseen,
    Empty,
    Wall,
    Floor,
    OpenDoor,
    Key,
    Ball,
    Box,
    Goal,
    Lava,
    Agent,
    ClosedDoor,
    LockedDoor,
}

impl Kind {
    pub(crate) const ALL: [Self; 13] = {
        use Kind::*;
        [Unseen, Empty, Wall, Floor, OpenDoor, Key, Ball, Box, Goal, Lava, Agent, ClosedDoor, LockedDoor]
    };
    /// What can be carried, in the order that random choices index.
    pub(crate) const ITEMS: [Self; 3] = [Self::Key, Self::Ball, Self::Box];

    pub(crate) const fn name(self) -> &'static str {
        match self {
            Self::Unseen => "unseen",
            Self::Empty => "empty",
            Self::Wall => "wall",
            Self::Floor => "floor",
            Self::OpenDoor | Self::ClosedDoor | Self::LockedDoor => "door",
            Self::Key => "key",
            Self::Ball => "ball",
            Self::Box => "box",
            Self::Goal => "goal",
            Self::Lava => "lava",
            Self::Agent => "agent",
        }
    }
}

/// A set of kinds, which a tile is tested against without a branch.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Kinds(u16);

impl Kinds {
    pub(crate) const NONE: Self = Self(0);
    pub(crate) const ITEMS: Self = Self::of(&Kind::ITEMS);
    pub(crate) const DOORS: Self = Self::of(&[Kind::OpenDoor, Kind::ClosedDoor, Kind::LockedDoor]);
    pub(crate) const OPAQUE: Self = Self::of(&[Kind::Wall, Kind::ClosedDoor, Kind::LockedDoor]);
    pub(crate) const WALKABLE: Self =
        Self::of(&[Kind::Empty, Kind::Floor, Kind::OpenDoor, Kind::Goal, Kind::Lava]);

    pub(crate) const fn of(kinds: &[Kind]) -> Self {
        match kinds {
            [] => Self::NONE,
            [first, rest @ ..] => Self::of(rest).with(*first),
        }
    }

    pub(crate) const fn with(self, kind: Kind) -> Self {
        Self(self.0 | 1 << kind as u8)
    }

    #[inline]
    pub(crate) const fn holds(self, tile: Tile) -> bool {
        self.0 >> (tile.0 & 15) & 1 != 0
    }
}

/// A [`Kind`] in the low four bits and a [`Hue`] above them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
pub(crate) struct Tile(u8);

impl Tile {
    pub(crate) const UNSEEN: Self = Self(0);
    pub(crate) const EMPTY: Self = Self::new(Kind::Empty, Hue::Red);
    pub(crate) const WALL: Self = Self::new(Kind::Wall, Hue::Grey);
    pub(crate) const GOAL: Self = Self::new(Kind::Goal, Hue::Green);
    pub(crate) const LAVA: Self = Self::new(Kind::Lava, Hue::Red);
    /// Every tile's [`Tile::index`] is below this.
    pub(crate) const COUNT: usize = 16 * Hue::ALL.len();

    pub(crate) const fn new(kind: Kind, hue: Hue) -> Self {
        Self(kind as u8 | (hue as u8) << 4)
    }

    #[inline]
    pub(crate) const fn index(self) -> usize {
        self.0 as usize
    }

    #[inline]
    pub(crate) const fn kind(self) -> Kind {
        Kind::ALL[self.index() & 15]
    }

    #[inline]
    pub(crate) const fn hue(self) -> Hue {
        Hue::ALL[self.index() >> 4]
    }

    #[inline]
    pub(crate) const fn is(self, kind: Kind) -> bool {
        self.0 & 15 == kind as u8
    }

    #[inline]
    pub(crate) const fn is_door(self) -> bool {
        Kinds::DOORS.holds(self)
    }

    #[inline]
    pub(crate) const fn is_item(self) -> bool {
        Kinds::ITEMS.holds(self)
    }

    /// The same colour on another kind, such as the key to this door.
    pub(crate) const fn as_kind(self, kind: Kind) -> Self {
        Self(self.0 & !15 | kind as u8)
    }

    /// The tile as an observation shows it, with no branch to mispredict.
    #[inline]
    pub(crate) const fn unseen_unless(self, visible: bool) -> Self {
        Self(self.0 & (visible as u8).wrapping_neg())
    }

    /// Object, colour and state, as observations give them.
    #[inline]
    pub(crate) const fn encode(self) -> [u8; 3] {
        ENCODED[self.index()]
    }
}

static ENCODED: [[u8; 3]; 256] = {
    let mut table = [[0; 3]; 256];
    let mut case = 0;
    while case < Kind::ALL.len() * Hue::ALL.len() {
        let (kind, hue) = (Kind::ALL[case / Hue::ALL.len()], Hue::ALL[case % Hue::ALL.len()]);
        let (object, state) = match kind {
            Kind::ClosedDoor => (Kind::OpenDoor, 1),
            Kind::LockedDoor => (Kind::OpenDoor, 2),
            _ => (kind, 0),
        };
        table[Tile::new(kind, hue).index()] = [object as u8, hue as u8, state];
        case += 1;
    }
    table
};
