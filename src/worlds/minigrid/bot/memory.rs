//! What the bot has seen. Nothing else in the bot reads the world.

use arrayvec::ArrayVec;

use super::orders::{Orders, Roles};
use super::plane::{Cell, Lines, Plane, Pose, SIDE, Weave};
use crate::worlds::minigrid::grid::{Dir, Pos};
use crate::worlds::minigrid::sight::{Sight, View};
use crate::worlds::minigrid::tile::{Kind, Kinds, Tile};
use crate::worlds::minigrid::world::World;

const MASONRY: Kinds = Kinds::DOORS.with(Kind::Wall);

/// What is remembered of a cell, or of the agent's hands.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Spot {
    pub(super) tile: Tile,
    /// The names that it fitted when it was first seen, which it keeps wherever it is carried.
    pub(super) roles: Roles,
}

impl Spot {
    pub(super) const EMPTY: Self = Self { tile: Tile::EMPTY, roles: 0 };

    #[inline]
    pub(super) fn plays(self, roles: Roles) -> bool {
        self.roles & roles != 0
    }
}

pub(super) struct Memory {
    spots: [Spot; Cell::COUNT],
    pub(super) seen: Weave,
    pub(super) opaque: Weave,
    /// Cells that can be walked on, at worst after moving an item or opening a door.
    pub(super) ground: Plane,
    /// Where there are items, doors and goals, in no order that may matter.
    objects: Vec<Cell>,
    /// The lines along which a stretch of wall has been seen. Walls tend to go on.
    seen_walls: Lines,
    /// Those, and the lines where a lattice of rooms must have walls.
    pub(super) walls: Lines,
    /// The lines on which floor has been seen.
    floors: Lines,
    pub(super) start: Pose,
    pub(super) pose: Pose,
    pub(super) held: Spot,
    /// Where the object of the mission's first name was found.
    pub(super) first_found: Option<Cell>,
    pub(super) boxes_hold_keys: bool,
    /// 0 where the level is no lattice.
    room_size: usize,
    is_blank: bool,
}

impl Memory {
    pub(super) fn new() -> Self {
        Self::blank(Vec::with_capacity(Cell::COUNT))
    }

    fn blank(objects: Vec<Cell>) -> Self {
        Self {
            spots: [Spot::default(); Cell::COUNT],
            seen: Weave::EMPTY,
            opaque: Weave::EMPTY,
            ground: Plane::EMPTY,
            objects,
            walls: Lines::default(),
            seen_walls: Lines::default(),
            floors: Lines::default(),
            start: Pose::default(),
            pose: Pose::default(),
            held: Spot::EMPTY,
            first_found: None,
            boxes_hold_keys: false,
            room_size: 0,
            is_blank: true,
        }
    }

    pub(super) fn forget(&mut self) {
        self.objects.clear();
        *self = Self::blank(std::mem::take(&mut self.objects));
    }

    #[inline]
    pub(super) fn spot(&self, cell: Cell) -> Spot {
        self.spots[cell.index()]
    }

    pub(super) fn objects(&self) -> impl Iterator<Item = (Cell, Spot)> {
        self.objects.iter().map(|cell| (*cell, self.spot(*cell)))
    }

    /// Takes in the present view, or with `whole_grid` every cell. Says whether anything was new,
    /// apart from what the agent's own hands did.
    pub(super) fn look(&mut self, world: &World, sight: Sight, whole_grid: bool, orders: &Orders) -> bool {
        let cell = Cell::at(world.agent).expect("the map is larger than any grid");
        self.pose = Pose { cell, dir: world.dir };
        let is_first_look = std::mem::take(&mut self.is_blank);
        if is_first_look {
            (self.start, self.room_size) = (self.pose, orders.room_size.unwrap_or(0));
            self.held = Spot { tile: world.held.tile, roles: self.roles(world.held.tile, cell, orders) };
        } else if orders.items_wander {
            while let Some((cell, _)) = { self.objects().find(|(_, spot)| spot.tile.is_item()) } {
                self.write(cell, Spot::EMPTY);
            }
        } else {
            self.follow_hands(world.held.tile, world.grid.tile_anywhere(world.front()));
        }

        let (known, mut news) = (self.objects.len(), false);
        let mut see = |at: Pos| news |= self.see(at, world.grid.tile_anywhere(at));
        if !whole_grid {
            let view = View::new(world, sight);
            for row in 0..sight.size {
                let columns = (0..sight.size).filter(|column| view.is_visible(row, *column));
                columns.for_each(|column| see(view.cell(row, column)));
            }
        } else if is_first_look || orders.items_wander {
            world.grid.area().cells().for_each(see);
        }
        self.walls = self.seen_walls;
        if let Some(size) = orders.room_size {
            self.walls.rows |= implied_walls(self.walls.rows, self.floors.rows, size - 1);
            self.walls.columns |= implied_walls(self.walls.columns, self.floors.columns, size - 1);
        }
        // Only now are the walls known that tell which room an object is in.
        for index in known..self.objects.len() {
            let cell = self.objects[index];
            let roles = self.roles(self.spot(cell).tile, cell, orders);
            self.spots[cell.index()].roles = roles;
            self.first_found = self.first_found.or((roles & 1 != 0).then_some(cell));
        }
        news || orders.items_wander
    }

    /// An action can change only the hands and the cell in front.
    fn follow_hands(&mut self, held: Tile, ahead: Tile) {
        let front = self.pose.front();
        let before = self.spot(front);
        if held != self.held.tile {
            self.write(front, self.held);
            self.held = Spot { tile: held, ..before };
        } else if before.tile.is_door() {
            self.write(front, Spot { tile: ahead, ..before });
        } else if before.tile.is(Kind::Box) && ahead != before.tile {
            self.boxes_hold_keys |= ahead.is(Kind::Key);
            self.write(front, Spot { tile: ahead, roles: 0 });
        }
    }

    #[inline]
    fn see(&mut self, at: Pos, tile: Tile) -> bool {
        let Some(cell) = Cell::at(at).filter(|cell| self.spot(*cell).tile != tile) else { return false };
        self.write(cell, Spot { tile, roles: 0 });
        if MASONRY.holds(tile) {
            let continues = |dirs: [Dir; 2]| {
                dirs.iter().any(|dir| {
                    Cell::at(at + dir.step()).is_some_and(|next| MASONRY.holds(self.spot(next).tile))
                })
            };
            let (across, down) = (continues([Dir::East, Dir::West]), continues([Dir::North, Dir::South]));
            self.seen_walls.rows |= u64::from(across) << cell.y();
            self.seen_walls.columns |= u64::from(down) << cell.x();
        } else {
            self.floors.rows |= 1 << cell.y();
            self.floors.columns |= 1 << cell.x();
        }
        true
    }

    fn write(&mut self, cell: Cell, spot: Spot) {
        let is_object = |tile: Tile| tile.is_item() || tile.is_door() || tile == Tile::GOAL;
        let before = std::mem::replace(&mut self.spots[cell.index()], spot);
        match (is_object(before.tile), is_object(spot.tile)) {
            (false, true) => self.objects.push(cell),
            (true, false) => self.objects.retain(|other| *other != cell),
            _ => {}
        }
        self.seen.set(cell, true);
        self.opaque.set(cell, Kinds::OPAQUE.holds(spot.tile));
        self.ground.set(cell, !Kinds::of(&[Kind::Wall, Kind::Lava]).holds(spot.tile));
    }

    fn roles(&self, tile: Tile, cell: Cell, orders: &Orders) -> Roles {
        let lies = |side| self.side_of_first_room(side).on_both(cell.y()) >> cell.x() & 1 != 0;
        let fitting = orders
            .named(Roles::MAX)
            .filter(|(_, name)| tile != Tile::EMPTY && name.fits_looks(tile) && name.side.is_none_or(lies));
        fitting.fold(0, |roles, (role, _)| roles | role)
    }

    /// The rows and columns of the first room, walls included, as far as they are known. Another room
    /// can be seen only through a door, which shows the wall between the two.
    pub(super) fn first_room(&self) -> Lines {
        let start = self.start.cell;
        let extent = |walls: u64, floors: u64, middle| {
            let room = between(walls, middle);
            if walls != 0 || self.room_size == 0 {
                return room;
            }
            // With no wall in sight, the room can still be only so much wider than the floor that has been seen.
            (floors.count_ones() as usize..self.room_size - 1)
                .fold(floors, |lines, _| lines | lines << 1 | lines >> 1)
        };
        Lines {
            rows: extent(self.walls.rows, self.floors.rows, start.y()),
            columns: extent(self.walls.columns, self.floors.columns, start.x()),
        }
    }

    pub(super) fn side_of_first_room(&self, side: i32) -> Lines {
        let (x, y) = (self.start.cell.x(), self.start.cell.y());
        let Lines { mut rows, mut columns } = self.first_room();
        match self.start.dir.turned(side) {
            Dir::East => columns &= u64::MAX << (x + 1),
            Dir::South => rows &= u64::MAX << (y + 1),
            Dir::West => columns &= (1 << x) - 1,
            Dir::North => rows &= (1 << y) - 1,
        }
        Lines { rows, columns }
    }

    /// Whether nothing has been seen beyond the first room.
    pub(super) fn knows_one_room(&self) -> bool {
        self.floors.intersection(self.first_room()) == self.floors
    }

    /// In a lattice, a wall has one door at most. These are the cells of the walls that have theirs.
    pub(super) fn walls_with_a_door(&self) -> impl Iterator<Item = Cell> {
        let is_plain_wall = |cell: &Cell| {
            (self.walls.on_either(cell.y()) & !self.walls.on_both(cell.y())) >> cell.x() & 1 != 0
        };
        let doors = self.objects().filter(|(_, spot)| spot.tile.is_door());
        doors.flat_map(|(door, _)| Dir::ALL.map(|dir| (door, dir))).flat_map(move |(door, dir)| {
            let along = std::iter::successors(Some(door.towards(dir)), move |cell| Some(cell.towards(dir)));
            along.take(self.room_size.saturating_sub(3)).take_while(is_plain_wall)
        })
    }

    /// The further from the start of two items that look alike.
    pub(super) fn further_twin(&self) -> Option<Cell> {
        let items: ArrayVec<(Cell, Spot), 3> = self.objects().take(3).collect();
        let twins = items
            .iter()
            .filter(|(cell, spot)| items.iter().any(|other| other.0 != *cell && other.1 == *spot));
        twins
            .map(|(cell, _)| *cell)
            .max_by_key(|cell| cell.offset_from(self.start.cell).along(self.start.dir))
    }
}

/// Where walls that come every `pitch` lines must be, given the lines with wall and those with floor.
fn implied_walls(walls: u64, floors: u64, pitch: usize) -> u64 {
    let anchor = match (walls, floors.count_ones() as usize) {
        (0, width) if width + 1 < pitch => return 0,
        (0, _) => floors.trailing_zeros() - 1,
        _ => walls.trailing_zeros(),
    };
    (anchor as usize % pitch..SIDE).step_by(pitch).fold(0, |lines, line| lines | 1 << line) & !floors
}

/// The bits from the nearest of `walls` below `middle` to the nearest above it.
fn between(walls: u64, middle: usize) -> u64 {
    let (below, above) = (walls & ((1 << middle) - 1), walls & u64::MAX << (middle + 1));
    u64::MAX << below.checked_ilog2().unwrap_or(0) & (above ^ above.wrapping_sub(1))
}
