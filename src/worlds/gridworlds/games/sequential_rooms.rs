use std::ops::{Range, RangeInclusive};

use anyhow::ensure;

use super::prelude::*;

const GOAL: usize = 2;
const MAX_ROOMS: usize = 64;
const MAX_ROOM_SIDE: usize = 64;
const ATTEMPTS: usize = 512;
/// Random tries for a room's place, before all places are listed.
const QUICK_TRIES: usize = 256;

/// A rectangle, counting walls, on a canvas with space on every side. `bottom` and `right` lie just outside.
#[derive(Clone, Copy, Default)]
struct Room {
    top: usize,
    left: usize,
    bottom: usize,
    right: usize,
}

/// The board holds only the part of the canvas that is centred on the rooms.
#[derive(Clone)]
pub(super) struct SequentialRooms {
    size: Size,
    heights: RangeInclusive<usize>,
    widths: RangeInclusive<usize>,
    rooms: Vec<Room>,
}

impl Game for SequentialRooms {
    const ABOUT: &str = "Cross a chain of rooms to the goal\n\
        Every episode has its own chain, each room joined to the next by one doorway. The agent starts in \
        the first room and the goal is in the last. Stepping onto the goal pays 1 and ends the episode.";
    const SHOWS_VIEW: bool = false;

    type Bot = Walker;

    fn new(params: &mut Params) -> Result<Self> {
        let count = params.int("num_rooms", 3, 1..=MAX_ROOMS, "Rooms in the chain")?;
        let sides = 3..=MAX_ROOM_SIDE;
        let heights = settings::range(
            params,
            "range_height_room",
            4..=6,
            sides.clone(),
            "Rows of a room, counting walls",
        )?;
        let widths =
            settings::range(params, "range_width_room", 7..=9, sides, "Columns of a room, counting walls")?;
        let (height, width) = (count * heights.end(), count * widths.end());
        if height.max(width) > MAX_SIDE {
            return Err(usage!(
                "{count} rooms of these sizes need a map of {height}x{width}; the limit is {MAX_SIDE} a side"
            ));
        }
        if (count, *heights.start(), *widths.start()) == (1, 3, 3) {
            return Err(usage!("a lone 3x3 room has one open cell, and the agent and the goal need two"));
        }
        Ok(Self { size: Size { height, width }, heights, widths, rooms: vec![Room::default(); count] })
    }

    fn size(&self) -> Size {
        self.size
    }

    fn layers(&self) -> Vec<Layer> {
        vec![Layer::AGENT, Layer::WALL, Layer::GOAL]
    }

    fn step_limit(&self) -> usize {
        2 * self.rooms.len() * self.heights.end() * self.widths.end()
    }

    fn reset(&mut self, board: &mut Board, _seed: u64) -> Result<()> {
        let laid_out = (0..ATTEMPTS).any(|_| self.lay_out(&mut board.rng).is_some());
        ensure!(laid_out, "the chain of rooms walled itself in {ATTEMPTS} times; lower `num_rooms`");
        self.centre();
        for room in &self.rooms {
            board.outline(WALL, room.top..room.bottom, room.left..room.right);
        }
        for pair in self.rooms.windows(2) {
            let shared = pair[0].overlap(pair[1]);
            let mut without_ends = |cells: Range<usize>| match cells.len() {
                1 => cells.start,
                _ => board.rng.between(cells.start + 1, cells.end - 2),
            };
            let (row, column) =
                (without_ends(shared.top..shared.bottom), without_ends(shared.left..shared.right));
            board.set(WALL, board.cell(row, column), false);
        }
        let mut place_in = |layer, room: Room| {
            board.place_within(layer, room.top + 1..room.bottom - 1, room.left + 1..room.right - 1)
        };
        let agent = place_in(AGENT, self.rooms[0]);
        place_in(GOAL, self.rooms[self.rooms.len() - 1]);
        board.agent = agent;
        Ok(())
    }

    #[inline]
    fn step(&mut self, board: &mut Board, act: Act) -> Outcome {
        board.walk(act.offset);
        win_if(board.agent_on(GOAL))
    }

    fn advise(&self, bot: &mut Self::Bot, scene: &Scene) -> Advice {
        bot.advise(scene, &[Stop::at(GOAL)], &[])
    }
}

impl SequentialRooms {
    fn lay_out(&mut self, rng: &mut Rng) -> Option<()> {
        self.rooms[0] = Room::at(self.size.height, self.size.width, self.random_size(rng));
        for built in 1..self.rooms.len() {
            self.rooms[built] = self.next_room(&self.rooms[..built], rng)?;
        }
        Some(())
    }

    fn random_size(&self, rng: &mut Rng) -> Size {
        let mut side = |range: &RangeInclusive<usize>| rng.between(*range.start(), *range.end());
        Size { height: side(&self.heights), width: side(&self.widths) }
    }

    /// Uniform among all rooms, of any size, that adjoin the last and enter none.
    fn next_room(&self, built: &[Room], rng: &mut Rng) -> Option<Room> {
        let last = built[built.len() - 1];
        let fits = |room: &Room| !built.iter().rev().any(|earlier| room.enters(*earlier));
        // Numbering every size's places up to the largest's count gives each place the same chance.
        let most = last.places(Size { height: *self.heights.end(), width: *self.widths.end() });
        let quick = (0..QUICK_TRIES).find_map(|_| {
            let (size, place) = (self.random_size(rng), rng.below(most));
            (place < last.places(size)).then(|| last.neighbour(size, place)).filter(fits)
        });
        quick.or_else(|| {
            let sizes = self
                .heights
                .clone()
                .flat_map(|height| self.widths.clone().map(move |width| Size { height, width }));
            let mut all = sizes
                .flat_map(|size| (0..last.places(size)).map(move |place| last.neighbour(size, place)))
                .filter(fits);
            let count = Some(all.clone().count()).filter(|count| *count > 0)?;
            all.nth(rng.below(count))
        })
    }

    /// Moves the rooms from the canvas to the middle of the board.
    fn centre(&mut self) {
        let bounds = self.rooms.iter().fold(self.rooms[0], |bounds, room| Room {
            top: bounds.top.min(room.top),
            left: bounds.left.min(room.left),
            bottom: bounds.bottom.max(room.bottom),
            right: bounds.right.max(room.right),
        });
        let top = bounds.top - (self.size.height - bounds.size().height) / 2;
        let left = bounds.left - (self.size.width - bounds.size().width) / 2;
        for room in &mut self.rooms {
            *room = Room::at(room.top - top, room.left - left, room.size());
        }
    }
}

impl Room {
    fn at(top: usize, left: usize, size: Size) -> Self {
        Self { top, left, bottom: top + size.height, right: left + size.width }
    }

    fn size(self) -> Size {
        Size { height: self.bottom - self.top, width: self.right - self.left }
    }

    fn overlap(self, other: Self) -> Self {
        Self {
            top: self.top.max(other.top),
            left: self.left.max(other.left),
            bottom: self.bottom.min(other.bottom),
            right: self.right.min(other.right),
        }
    }

    /// Whether any of this room lies inside the walls of `other`.
    fn enters(self, other: Self) -> bool {
        self.top < other.bottom - 1
            && other.top + 1 < self.bottom
            && self.left < other.right - 1
            && other.left + 1 < self.right
    }

    /// In how many places a room of `size` shares three or more wall cells with this one's side, and with
    /// its top.
    fn places_along(self, size: Size) -> (usize, usize) {
        (self.size().height + size.height - 5, self.size().width + size.width - 5)
    }

    fn places(self, size: Size) -> usize {
        let (side, top) = self.places_along(size);
        2 * (side + top)
    }

    /// The room of `size` in one of the [`Room::places`].
    fn neighbour(self, size: Size, place: usize) -> Self {
        let (side, _) = self.places_along(size);
        let (before, slide) = (place.is_multiple_of(2), place / 2);
        if slide < side {
            let left = if before { self.left + 1 - size.width } else { self.right - 1 };
            Self::at(self.top + 3 + slide - size.height, left, size)
        } else {
            let top = if before { self.top + 1 - size.height } else { self.bottom - 1 };
            Self::at(top, self.left + 3 + (slide - side) - size.width, size)
        }
    }
}
