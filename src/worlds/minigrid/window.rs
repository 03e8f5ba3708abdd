//! The usual 7×7 observation, made fast.
//!
//! The window's rows are read from the grid eight bytes at a time, turned so that the agent faces up,
//! and lit by one table look-up a row. Throughout, cell `8 * row + column` is a byte or a bit.

use super::grid::{Dir, MARGIN, Pos, pos};
use super::sight::spread;
use super::tile::{Hue, Kind, Kinds, Tile};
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

/// [`spread`] for every row of clear cells and every way for light to enter it.
static SPREAD: [[u8; 128]; 128] = {
    let mut table = [[0; 128]; 128];
    let mut case = 0;
    while case < 128 * 128 {
        table[case / 128][case % 128] = spread(case as u64 % 128, case as u64 / 128) as u8 & 127;
        case += 1;
    }
    table
};

/// [`Tile::encode`] of every tile, padded for one four-byte store.
static ENCODED: [[u8; 4]; 256] = {
    let mut table = [[0; 4]; 256];
    let mut case = 0;
    while case < Kind::ALL.len() * Hue::ALL.len() {
        let tile = Tile::new(Kind::ALL[case / Hue::ALL.len()], Hue::ALL[case % Hue::ALL.len()]);
        let [object, hue, state] = tile.encode();
        table[tile.index()] = [object, hue, state, 0];
        case += 1;
    }
    table
};

/// The cells that the agent sees, given those that light passes through.
#[inline]
pub(super) fn visible(clear: u64) -> u64 {
    let (mut entering, mut visible) = (1 << (SIZE / 2), 0);
    for row in (0..SIZE).rev() {
        let onward = SPREAD[(clear >> (8 * row)) as usize & 127][usize::from(entering & 127)];
        visible = visible << 8 | u64::from(entering | onward);
        entering = onward;
    }
    visible
}

/// The window as it lies on the map. Each row has one cell too many.
#[inline]
fn rows(world: &World) -> [[Tile; 8]; SIZE] {
    let stride = world.grid.stride();
    let tiles = world.grid.tiles_from(world.agent + CORNERS[world.dir as usize]);
    std::array::from_fn(|row| *tiles[row * stride..].first_chunk().expect("the margin holds the window"))
}

/// The fastest way to write the image that this processor has.
#[derive(Clone, Copy, Debug)]
pub(super) enum Window {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx512(avx512::Detected),
}

impl Window {
    pub(super) fn fastest() -> Self {
        #[cfg(target_arch = "x86_64")]
        if let Some(detected) = avx512::Detected::new() {
            return Self::Avx512(detected);
        }
        Self::Portable
    }

    #[inline]
    pub(super) fn write(self, world: &World, through_walls: bool, image: &mut Image) {
        match self {
            Self::Portable => write_portably(world, through_walls, image),
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(detected) => detected.write(world, through_walls, image),
        }
    }
}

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
    let mut padded = [0; size_of::<Image>() + 1];
    for column in 0..SIZE {
        for row in 0..SIZE {
            let cell = 8 * row + column;
            let shown = view[cell].index() * (visible >> cell & 1) as usize;
            padded[3 * (SIZE * column + row)..][..4].copy_from_slice(&ENCODED[shown]);
        }
    }
    image.copy_from_slice(&padded[..size_of::<Image>()]);
}

#[cfg(target_arch = "x86_64")]
mod avx512 {
    use std::arch::x86_64::*;

    use bytemuck::cast;

    use super::*;

    /// Tables of sixteen bytes that a tile's kind indexes, four times over: object, state, opacity.
    const BY_KIND: [[u8; 64]; 3] = {
        let mut tables = [[0; 64]; 3];
        let mut case = 0;
        while case < 4 * Kind::ALL.len() {
            let tile = Tile::new(Kind::ALL[case / 4], Hue::Red);
            let at = 16 * (case % 4) + tile.index();
            [tables[0][at], _, tables[2][at]] = [tile.encode()[0], 0, Kinds::OPAQUE.holds(tile) as u8];
            tables[1][at] = tile.encode()[2];
            case += 1;
        }
        tables
    };

    /// Three stores cover the image. The last overlaps the second.
    const STARTS: [usize; 3] = [0, 64, size_of::<Image>() - 64];

    /// For each store: the cell behind each byte, plus 64 for a colour, and which bytes are states.
    const SOURCES: [([u8; 64], u64); 3] = {
        let mut sources = [([0; 64], 0); 3];
        let mut case = 0;
        while case < 3 * 64 {
            let (store, lane) = (case / 64, case % 64);
            let (place, channel) = ((STARTS[store] + lane) / 3, (STARTS[store] + lane) % 3);
            sources[store].0[lane] = (8 * (place % SIZE) + place / SIZE + 64 * (channel % 2)) as u8;
            sources[store].1 |= ((channel == 2) as u64) << lane;
            case += 1;
        }
        sources
    };

    /// Proof that the processor has AVX-512 with byte permutes.
    #[derive(Clone, Copy, Debug)]
    pub(in super::super) struct Detected(());

    impl Detected {
        pub(super) fn new() -> Option<Self> {
            (is_x86_feature_detected!("avx512bw") && is_x86_feature_detected!("avx512vbmi"))
                .then_some(Self(()))
        }

        #[inline]
        pub(super) fn write(self, world: &World, through_walls: bool, image: &mut Image) {
            // SAFETY: `self` exists only where the features were detected.
            unsafe { write(world, through_walls, image) }
        }
    }

    #[target_feature(enable = "avx512bw,avx512vbmi")]
    fn write(world: &World, through_walls: bool, image: &mut Image) {
        let [a, b, c, d, e, f, g] = rows(world).map(cast::<_, i64>);
        let window = _mm512_setr_epi64(a, b, c, d, e, f, g, 0);
        let view = _mm512_permutexvar_epi8(cast(TURNED[world.dir as usize]), window);
        let opacity = _mm512_shuffle_epi8(cast(BY_KIND[2]), view);
        let visible =
            if through_walls { u64::MAX } else { visible(_mm512_testn_epi8_mask(opacity, opacity)) };
        let view = _mm512_mask_set1_epi8(view, 1 << AGENT_CELL, cast(world.held.tile));
        let view = _mm512_maskz_mov_epi8(visible, view);
        let objects = _mm512_shuffle_epi8(cast(BY_KIND[0]), view);
        let hues = _mm512_and_si512(_mm512_srli_epi16::<4>(view), _mm512_set1_epi8(15));
        let states = _mm512_shuffle_epi8(cast(BY_KIND[1]), view);
        for (start, (cells, is_state)) in STARTS.into_iter().zip(SOURCES) {
            let bytes = _mm512_permutex2var_epi8(objects, cast(cells), hues);
            let bytes = _mm512_mask_permutexvar_epi8(bytes, is_state, cast(cells), states);
            image[start..][..64].copy_from_slice(&cast::<_, [u8; 64]>(bytes));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::grid::Grid;
    use super::super::sight::{Sight, View};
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
            for window in [Window::Portable, Window::fastest()] {
                let mut image = [255; size_of::<Image>()];
                window.write(&world, through_walls, &mut image);
                assert_eq!(image[..], expected[..], "{window:?}");
            }
        }
    }
}
