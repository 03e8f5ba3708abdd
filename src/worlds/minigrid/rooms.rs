//! The building steps that levels made of equal square rooms share.

use arrayvec::ArrayVec;

use super::grid::{Dir, Grid, Pos, Rect, pos, rect};
use super::level::Rejected;
use super::tile::{Hue, Kind, Kinds, Tile};
use super::world::{IdSet, Object, World};

const MAX_ROOMS: usize = 9;
const MAX_SIDE: usize = 32;
/// Python's bounds. Reaching one decides which draws come next, so they must match.
const PLACING_TRIES: u32 = 1001;
const CONNECTING_TRIES: u32 = 5001;
/// Python looks for ever for a pose that faces no object, though a crowded room may have none.
const POSING_TRIES: u32 = 5000;

/// A room's column and row.
pub(crate) type Room = (i32, i32);

/// Up to nine rooms that share their walls. `room_size` counts the walls on both sides.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Maze {
    pub(crate) room_size: i32,
    pub(crate) columns: i32,
    pub(crate) rows: i32,
}

impl Maze {
    pub(crate) const fn new(room_size: i32, columns: i32, rows: i32) -> Self {
        Self { room_size, columns, rows }
    }

    /// The walls, with no way through them.
    pub(crate) fn blank(self) -> Grid {
        let end = self.area((self.columns - 1, self.rows - 1)).end();
        let mut grid = Grid::open(end.x, end.y);
        self.rooms().for_each(|room| grid.enclose(self.area(room)));
        grid
    }

    /// Column by column.
    pub(crate) fn rooms(self) -> impl Iterator<Item = Room> {
        (0..self.columns).flat_map(move |column| (0..self.rows).map(move |row| (column, row)))
    }

    /// A room with its walls.
    pub(crate) fn area(self, (column, row): Room) -> Rect {
        rect(column * (self.room_size - 1), row * (self.room_size - 1), self.room_size, self.room_size)
    }

    fn neighbour(self, (column, row): Room, side: Dir) -> Option<Room> {
        let next = pos(column, row) + side.step();
        rect(0, 0, self.columns, self.rows).contains(next).then_some((next.x, next.y))
    }

    fn index(self, (column, row): Room) -> usize {
        (row * self.columns + column) as usize
    }
}

/// A maze being furnished.
pub(crate) struct Rooms<'a> {
    pub(crate) world: &'a mut World,
    pub(crate) maze: Maze,
    /// Every item and door so far, in the order of their ids.
    pub(crate) objects: ArrayVec<Object, { IdSet::MAX_ID as usize }>,
    /// By room and side, where a door would go.
    doorways: [[Pos; 4]; MAX_ROOMS],
    /// By room, a bit for each side that is a wall with a room behind it.
    sealed: [u8; MAX_ROOMS],
    /// By room, a bit for each room that it leads to by any route.
    leads_to: [u16; MAX_ROOMS],
    locked: [bool; MAX_ROOMS],
}

impl<'a> Rooms<'a> {
    /// Chooses every doorway. `world` must hold the maze's blank grid.
    pub(crate) fn new(world: &'a mut World, maze: Maze) -> Self {
        let (mut doorways, mut sealed) = ([[Pos::default(); 4]; MAX_ROOMS], [0; MAX_ROOMS]);
        for room in rect(0, 0, maze.columns, maze.rows).cells().map(|at| (at.x, at.y)) {
            let inside = maze.area(room).interior();
            for side in [Dir::East, Dir::South] {
                let Some(next) = maze.neighbour(room, side) else { continue };
                let doorway = match side {
                    Dir::East => pos(inside.end().x, world.rng.int(inside.corner.y, inside.end().y)),
                    _ => pos(world.rng.int(inside.corner.x, inside.end().x), inside.end().y),
                };
                for (room, side) in [(room, side), (next, side.turned(2))] {
                    doorways[maze.index(room)][side as usize] = doorway;
                    sealed[maze.index(room)] |= 1 << side as u8;
                }
            }
        }
        // Until it is placed, the agent keeps objects away from the middle of the middle room.
        world.agent = maze.area((maze.columns / 2, maze.rows / 2)).corner + pos(1, 1) * (maze.room_size / 2);
        let leads_to = std::array::from_fn(|room| 1 << room);
        Self { world, maze, objects: ArrayVec::new(), doorways, sealed, leads_to, locked: [false; MAX_ROOMS] }
    }

    #[inline]
    pub(crate) fn random_room(&mut self) -> Room {
        (self.world.rng.int(0, self.maze.columns), self.world.rng.int(0, self.maze.rows))
    }

    /// Draws rooms until one is not `avoided`.
    pub(crate) fn random_room_but(&mut self, avoided: Room) -> Room {
        loop {
            let room = self.random_room();
            if room != avoided {
                return room;
            }
        }
    }

    pub(crate) fn agent_room(&self) -> Room {
        let pitch = self.maze.room_size - 1;
        (self.world.agent.x / pitch, self.world.agent.y / pitch)
    }

    /// Whether a door could still go on this side.
    pub(crate) fn is_sealed(&self, room: Room, side: Dir) -> bool {
        self.sealed[self.maze.index(room)] >> side as u8 & 1 != 0
    }

    /// Draws sides until one can take a door. The room must have one left.
    pub(crate) fn random_sealed_side(&mut self, room: Room) -> Dir {
        assert_ne!(self.sealed[self.maze.index(room)], 0);
        loop {
            let side = self.world.rng.pick(&Dir::ALL);
            if self.is_sealed(room, side) {
                return side;
            }
        }
    }

    fn join(&mut self, room: Room, side: Dir) {
        let next = self.maze.neighbour(room, side).expect("recipes only open inner walls");
        let (near, far) = (self.maze.index(room), self.maze.index(next));
        self.sealed[near] &= !(1 << side as u8);
        self.sealed[far] &= !(1 << side.turned(2) as u8);
        let joined = self.leads_to[near] | self.leads_to[far];
        for rooms in &mut self.leads_to {
            *rooms = if *rooms & joined != 0 { joined } else { *rooms };
        }
    }

    #[inline]
    pub(crate) fn put(&mut self, at: Pos, tile: Tile) -> Object {
        let object = self.world.put(at, tile);
        self.objects.push(object);
        object
    }

    /// The objects with these ids, as they were placed.
    pub(crate) fn among(&self, ids: IdSet) -> impl Iterator<Item = Object> {
        ids.iter().map(|id| self.objects[usize::from(id) - 1])
    }

    /// Gives every object a new look.
    pub(crate) fn restyle(&mut self, look: impl Fn(Object) -> Tile) {
        for object in &mut self.objects {
            object.tile = look(*object);
            self.world.grid.set_tile(object.at, object.tile);
        }
    }

    /// Adds a closed or locked door. [`Rooms::connect`] leaves alone a room whose latest door is locked.
    pub(crate) fn door(&mut self, room: Room, side: Dir, kind: Kind, hue: Hue) -> Object {
        self.join(room, side);
        self.locked[self.maze.index(room)] = kind == Kind::LockedDoor;
        self.put(self.doorways[self.maze.index(room)][side as usize], Tile::new(kind, hue))
    }

    pub(crate) fn door_of_any_hue(&mut self, room: Room, side: Dir, kind: Kind) -> Object {
        let hue = self.world.random_hue();
        self.door(room, side, kind, hue)
    }

    pub(crate) fn door_on_any_side(&mut self, room: Room, kind: Kind) -> Object {
        let side = self.random_sealed_side(room);
        self.door_of_any_hue(room, side, kind)
    }

    /// The doors of each room in turn, so that every door comes twice.
    pub(crate) fn doors_by_room(&self) -> impl Iterator<Item = Tile> {
        let sides = self.maze.rooms().flat_map(|room| self.doorways[self.maze.index(room)]);
        sides.map(|at| self.world.grid.tile(at)).filter(|tile| tile.is_door())
    }

    /// Takes away the wall to the east or south of a room.
    pub(crate) fn remove_wall(&mut self, room: Room, side: Dir) {
        self.join(room, side);
        let inside = self.maze.area(room).interior();
        let wall = match side {
            Dir::East => rect(inside.end().x, inside.corner.y, 1, inside.size.y),
            _ => rect(inside.corner.x, inside.end().y, inside.size.x, 1),
        };
        self.world.grid.fill(wall, Tile::EMPTY);
    }

    /// Adds closed doors of these colours until every room leads to every other.
    pub(crate) fn connect(&mut self, hues: &[Hue]) -> Result<(), Rejected> {
        let all = (1 << (self.maze.columns * self.maze.rows)) - 1;
        for _ in 0..CONNECTING_TRIES {
            if self.leads_to[0] == all {
                return Ok(());
            }
            let (room, side) = (self.random_room(), self.world.rng.pick(&Dir::ALL));
            let is_locked = |room| self.locked[self.maze.index(room)];
            if self.is_sealed(room, side)
                && !is_locked(room)
                && !self.maze.neighbour(room, side).is_some_and(is_locked)
            {
                let hue = self.world.rng.pick(hues);
                self.door(room, side, Kind::ClosedDoor, hue);
            }
        }
        Err(Rejected)
    }

    pub(crate) fn connect_all(&mut self) -> Result<(), Rejected> {
        self.connect(&Hue::BY_NAME)
    }

    /// Puts an item in a room, but not beside the agent.
    #[inline]
    pub(crate) fn item(&mut self, room: Room, tile: Tile) -> Result<Object, Rejected> {
        let agent = self.world.agent;
        let at = self.world.free_cell(self.maze.area(room), PLACING_TRIES, |at| at.distance(agent) >= 2)?;
        Ok(self.put(at, tile))
    }

    /// An item of one of these kinds, in any colour.
    pub(crate) fn random_item(&mut self, room: Room, kinds: &[Kind]) -> Result<Object, Rejected> {
        let tile = self.world.random_tile(kinds);
        self.item(room, tile)
    }

    pub(crate) fn key_to(&mut self, door: Object, room: Room) -> Result<Object, Rejected> {
        self.item(room, door.tile.as_kind(Kind::Key))
    }

    pub(crate) fn boxed_key_to(&mut self, door: Object, room: Room, box_hue: Hue) -> Result<(), Rejected> {
        let container = self.item(room, Tile::new(Kind::Box, box_hue))?;
        self.world.fill_box(container, door.tile.as_kind(Kind::Key));
        Ok(())
    }

    /// Adds `count` random items to one room, or each to any room.
    pub(crate) fn scatter(&mut self, room: Option<Room>, count: usize) -> Result<(), Rejected> {
        self.scatter_items(room, count, false)
    }

    /// Like [`Rooms::scatter`], but no item looks like any other in the maze.
    pub(crate) fn scatter_unique(&mut self, room: Option<Room>, count: usize) -> Result<(), Rejected> {
        self.scatter_items(room, count, true)
    }

    #[inline]
    fn scatter_items(&mut self, room: Option<Room>, count: usize, unique: bool) -> Result<(), Rejected> {
        let total = self.objects.len() + count;
        while self.objects.len() < total {
            let hue = self.world.random_hue();
            let tile = Tile::new(self.world.rng.pick(&Kind::ITEMS), hue);
            if !(unique && self.objects.iter().any(|object| object.tile == tile)) {
                let room = room.unwrap_or_else(|| self.random_room());
                self.item(room, tile)?;
            }
        }
        Ok(())
    }

    /// One of the `count` latest objects.
    pub(crate) fn pick_of_last(&mut self, count: usize) -> Object {
        self.world.rng.pick(&self.objects[self.objects.len() - count..])
    }

    /// Puts the agent in a room, facing neither an item nor a door.
    pub(crate) fn agent_in(&mut self, room: Room) -> Result<(), Rejected> {
        for _ in 0..POSING_TRIES {
            self.world.place_agent_within(self.maze.area(room), PLACING_TRIES)?;
            if matches!(self.world.grid.tile(self.world.front()), Tile::EMPTY | Tile::WALL) {
                return Ok(());
            }
        }
        Err(Rejected)
    }

    /// Puts the agent in one room after another until it is not in `avoided`.
    pub(crate) fn agent_outside(&mut self, avoided: Option<Room>) -> Result<(), Rejected> {
        loop {
            let room = self.random_room();
            self.agent_in(room)?;
            if Some(room) != avoided {
                return Ok(());
            }
        }
    }

    pub(crate) fn agent_anywhere(&mut self) -> Result<(), Rejected> {
        self.agent_outside(None)
    }

    /// Whether the agent can walk up to every object without moving any, were no door locked.
    pub(crate) fn all_reachable(&self) -> bool {
        const PASSABLE: Kinds = Kinds::DOORS.with(Kind::Empty);
        let Pos { x: width, y: height } = self.world.grid.area().size;
        let inner_rows = 1..height as usize - 1;
        let (mut passable, mut reached) = ([0u32; MAX_SIDE], [0u32; MAX_SIDE]);
        for y in inner_rows.clone() {
            let row = &self.world.grid.tiles_from(pos(0, y as i32))[..width as usize];
            passable[y] = row.iter().rfold(0, |bits, tile| bits << 1 | u32::from(PASSABLE.holds(*tile)));
        }
        reached[self.world.agent.y as usize] = 1 << self.world.agent.x;
        let beside = |rows: &[u32; MAX_SIDE], y: usize| {
            rows[y - 1] | rows[y + 1] | rows[y] | rows[y] << 1 | rows[y] >> 1
        };
        loop {
            let mut grew = false;
            for y in inner_rows.clone().chain(inner_rows.clone().rev()) {
                let row = flood_row(beside(&reached, y) & passable[y], passable[y]);
                grew |= std::mem::replace(&mut reached[y], row) != row;
            }
            let touched = |object: &Object| beside(&reached, object.at.y as usize) >> object.at.x & 1 != 0;
            let all_touched = self.objects.iter().all(touched);
            if all_touched || !grew {
                return all_touched;
            }
        }
    }

    pub(crate) fn require_reachable(&self) -> Result<(), Rejected> {
        Rejected::unless(self.all_reachable())
    }
}

/// Spreads `seeds` along the runs of `passable` bits that hold them, by up to seven places each way.
fn flood_row(seeds: u32, passable: u32) -> u32 {
    let (mut up, mut down, mut up_runs, mut down_runs) = (seeds, seeds, passable, passable);
    for shift in [1, 2, 4] {
        (up, down) = (up | up << shift & up_runs, down | down >> shift & down_runs);
        (up_runs, down_runs) = (up_runs & up_runs << shift, down_runs & down_runs >> shift);
    }
    up | down
}
