//! The usual 7×7 observation, made fast.
//!
//! The window's rows are read from the grid eight bytes at a time, turned so that the agent faces up,
//! and lit by one table look-up a row. Throughout, cell `8 * row + column` is a byte or a bit.

#[cfg(target_arch = "x86_64")]
mod x86;

use super::grid::{Dir, MARGIN, Pos, pos};
use super::sight::spread;
use super::tile::{Kinds, Tile};
use super::world::World;

pub(super) const SIZE: usize = MARGIN as usize + 1;
pub(super) type Image = [u8; SIZE * SIZE * 3];

const AGENT_CELL: usize = 8 * (SIZE - 1) + SIZE / 2;

/// The window's top left cell on the map, from the agent, by direction.
const CORNERS: &[Pos; 4] = &[pos(0, -3), pos(-3, 0), pos(-6, -3), pos(-3, -6)];

/// By direction, where each cell of the agent's view lies in the window as it is on the map.
static TURNED: [[u8; 64]; 4] = {
    let mut table = [[0; 64]; 4];
    let mut cell = 0;
    while cell < SIZE * SIZE {
        let (row, column, last) = (cell / SIZE, cell % SIZE, SIZE - 1);
        table[Dir::East as usize][8 * row + column] = (8 * column + last - row) as u8;
        table[Dir::South as usize][8 * row + column] = (8 * (last - row) + last - column) as u8;
        table[Dir::West as usize][8 * row + column] = (8 * (last - column) + row) as u8;
        table[Dir::North as usize][8 * row + column] = (8 * row + column) as u8;
        cell += 1;
    }
    table
};

/// [`spread`] for every row of clear cells and every way for light to enter it. Any byte is
/// an index, which saves a mask between one look-up and the next.
static SPREAD: [[u8; 256]; 128] = {
    let mut table = [[0; 256]; 128];
    let mut case = 0;
    while case < 128 * 128 {
        table[case / 128][case % 128] = spread(case as u64 % 128, case as u64 / 128) as u8 & 127;
        case += 1;
    }
    table
};

/// The cells that the agent sees, given those that light passes through.
#[inline]
pub(super) fn visible(clear: u64) -> u64 {
    let (mut entering, mut touched) = (1u8 << (SIZE / 2), 0);
    for row in (0..SIZE).rev() {
        entering = SPREAD[(clear >> (8 * row)) as usize & 127][usize::from(entering)];
        touched |= u64::from(entering) << (8 * row);
    }
    // What light touches in one row is where it enters the next.
    touched | touched >> 8 | 1 << AGENT_CELL
}

/// The window as it lies on the map. Each row has one cell too many.
#[inline]
fn rows(world: &World) -> [[Tile; 8]; SIZE] {
    let stride = world.grid.stride();
    let tiles = &world.grid.tiles_from(world.agent + CORNERS[world.dir as usize])[..(SIZE - 1) * stride + 8];
    std::array::from_fn(|row| *tiles[row * stride..].first_chunk().expect("the margin holds the window"))
}

/// A way to write the image.
#[derive(Clone, Copy, Debug)]
pub(super) enum Window {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Vector(x86::Detected),
}

impl Window {
    /// The ways that this processor has, the fastest first.
    fn available() -> impl Iterator<Item = Self> {
        #[cfg(target_arch = "x86_64")]
        let vector = x86::Detected::all().map(Self::Vector);
        #[cfg(not(target_arch = "x86_64"))]
        let vector = std::iter::empty();
        vector.chain([Self::Portable])
    }

    pub(super) fn fastest() -> Self {
        Self::available().next().unwrap_or(Self::Portable)
    }

    #[inline]
    pub(super) fn write(self, world: &World, through_walls: bool, image: &mut Image) {
        match self {
            Self::Portable => write_portably(world, through_walls, image),
            #[cfg(target_arch = "x86_64")]
            Self::Vector(detected) => detected.write(world, through_walls, image),
        }
    }
}

#[inline(never)]
fn write_portably(world: &World, through_walls: bool, image: &mut Image) {
    let mut window = [[Tile::UNSEEN; 8]; 8];
    window[..SIZE].copy_from_slice(&rows(world));
    let (window, turned) = (window.as_flattened(), &TURNED[world.dir as usize]);
    let mut view = [Tile::UNSEEN; 64];
    let mut clear = 0;
    for row in 0..SIZE {
        for cell in 8 * row..8 * row + SIZE {
            view[cell] = window[usize::from(turned[cell] & 63)];
            clear |= u64::from(!Kinds::OPAQUE.holds(view[cell])) << cell;
        }
    }
    view[AGENT_CELL] = world.held.tile;
    let visible = if through_walls { u64::MAX } else { visible(clear) };
    for (column, cells) in image.as_chunks_mut::<3>().0.chunks_exact_mut(SIZE).enumerate() {
        for (row, out) in cells.iter_mut().enumerate() {
            let cell = 8 * row + column;
            *out = view[cell].unseen_unless(visible >> cell & 1 != 0).encode();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::grid::Grid;
    use super::super::sight::{Sight, View};
    use super::super::tile::Kind;
    use super::*;

    #[test]
    fn every_fast_path_agrees_with_the_general_view() {
        let mut world = World::new(Grid::open(9, 5));
        for _ in 0..3000 {
            for at in world.grid.area().cells() {
                let tile = if world.rng.coin() { Tile::EMPTY } else { world.random_tile(&Kind::ALL[1..]) };
                world.grid.set_tile(at, tile);
            }
            (world.agent, world.dir) = (world.random_cell(world.grid.area()), world.rng.pick(&Dir::ALL));
            world.held.tile = world.random_tile(&Kind::ITEMS);
            let through_walls = world.rng.int(0, 8) == 0;
            let view = View::new(&world, Sight { size: SIZE, through_walls });
            let expected: Vec<u8> =
                (0..SIZE * SIZE).flat_map(|place| view.tile(place % SIZE, place / SIZE).encode()).collect();
            for window in Window::available() {
                let mut image = [255; size_of::<Image>()];
                window.write(&world, through_walls, &mut image);
                assert_eq!(image[..], expected[..], "{window:?}");
            }
        }
    }
}
