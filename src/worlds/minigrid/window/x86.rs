//! The 7×7 observation in vector instructions, chosen at run time.

use std::arch::x86_64::*;

use bytemuck::cast;

use super::{AGENT_CELL, Image, SIZE, TURNED, rows, visible};
use crate::worlds::minigrid::tile::{Hue, Kind, Kinds, Tile};
use crate::worlds::minigrid::world::World;

const IMAGE_LEN: usize = size_of::<Image>();

/// Byte shuffles look these up by a tile's low four bits, which are its kind.
struct ByKind {
    object: [u8; 16],
    state: [u8; 16],
    opaque: [u8; 16],
}

const BY_KIND: ByKind = {
    let mut tables = ByKind { object: [0; 16], state: [0; 16], opaque: [0; 16] };
    let mut kind = 0;
    while kind < Kind::ALL.len() {
        let tile = Tile::new(Kind::ALL[kind], Hue::Red);
        [tables.object[kind], _, tables.state[kind]] = tile.encode();
        tables.opaque[kind] = if Kinds::OPAQUE.holds(tile) { u8::MAX } else { 0 };
        kind += 1;
    }
    tables
};

/// Where the `N` bytes of one store into the image come from.
#[derive(Clone, Copy)]
struct Store<const N: usize> {
    start: usize,
    /// The cell behind each byte, plus 64 where the byte is its colour.
    sources: [u8; N],
    /// A bit for each byte that is its cell's state.
    states: u64,
}

/// Stores that cover the image. The last overlaps the one before.
const fn stores<const N: usize, const COUNT: usize>() -> [Store<N>; COUNT] {
    let mut stores = [Store { start: IMAGE_LEN - N, sources: [0; N], states: 0 }; COUNT];
    let mut case = 0;
    while case < COUNT * N {
        let (store, lane) = (&mut stores[case / N], case % N);
        if case / N < COUNT - 1 {
            store.start = case - lane;
        }
        let (place, channel) = ((store.start + lane) / 3, (store.start + lane) % 3);
        store.sources[lane] = (8 * (place % SIZE) + place / SIZE + 64 * (channel % 2)) as u8;
        store.states |= ((channel == 2) as u64) << lane;
        case += 1;
    }
    stores
}

/// Proof that the processor has AVX2, or AVX-512 with byte permutes.
#[derive(Clone, Copy, Debug)]
pub(in crate::worlds::minigrid) struct Detected {
    avx512: bool,
}

impl Detected {
    /// The fastest first.
    pub(super) fn all() -> impl Iterator<Item = Self> {
        let avx512 = is_x86_feature_detected!("avx512bw") && is_x86_feature_detected!("avx512vbmi");
        let avx2 = is_x86_feature_detected!("avx2");
        [avx512.then_some(Self { avx512: true }), avx2.then_some(Self { avx512: false })]
            .into_iter()
            .flatten()
    }

    #[inline]
    pub(super) fn write(self, world: &World, through_walls: bool, image: &mut Image) {
        // SAFETY: `self` exists only where its features were detected.
        unsafe {
            if self.avx512 {
                write_avx512(world, through_walls, image);
            } else {
                write_avx2(world, through_walls, image);
            }
        }
    }
}

#[target_feature(enable = "avx512bw,avx512vbmi")]
fn write_avx512(world: &World, through_walls: bool, image: &mut Image) {
    let look_up = |table: [u8; 16], tiles| _mm512_shuffle_epi8(cast([table; 4]), tiles);
    let [a, b, c, d, e, f, g] = rows(world).map(cast::<_, i64>);
    let window = _mm512_setr_epi64(a, b, c, d, e, f, g, 0);
    let view = _mm512_permutexvar_epi8(cast(TURNED[world.dir as usize]), window);
    let opaque = _mm512_movepi8_mask(look_up(BY_KIND.opaque, view));
    let visible = if through_walls { u64::MAX } else { visible(!opaque) };
    let view = _mm512_mask_set1_epi8(view, 1 << AGENT_CELL, cast(world.held.tile));
    let view = _mm512_maskz_mov_epi8(visible, view);
    let (objects, states) = (look_up(BY_KIND.object, view), look_up(BY_KIND.state, view));
    let hues = _mm512_and_si512(_mm512_srli_epi16::<4>(view), _mm512_set1_epi8(15));
    for store in const { &stores::<64, 3>() } {
        let bytes = _mm512_permutex2var_epi8(objects, cast(store.sources), hues);
        let bytes = _mm512_mask_permutexvar_epi8(bytes, store.states, cast(store.sources), states);
        image[store.start..][..64].copy_from_slice(&cast::<_, [u8; 64]>(bytes));
    }
}

/// Picks 32 of 64 bytes. A shuffle reaches only 16, and gives 0 where an index has its top bit set.
#[inline]
#[target_feature(enable = "avx2")]
fn permute(bytes: [__m128i; 4], indices: __m256i) -> __m256i {
    let mut picked = _mm256_setzero_si256();
    for (quarter, first) in bytes.into_iter().zip([0, 16, 32, 48]) {
        let within =
            _mm256_add_epi8(_mm256_xor_si256(indices, _mm256_set1_epi8(first)), _mm256_set1_epi8(0x70));
        picked = _mm256_or_si256(picked, _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(quarter), within));
    }
    picked
}

/// A byte of ones for each bit that is set.
#[inline]
#[target_feature(enable = "avx2")]
fn widen(bits: u32) -> __m256i {
    let bytes = _mm256_shuffle_epi8(cast([bits; 8]), cast([[0u8; 8], [1; 8], [2; 8], [3; 8]]));
    let own_bit = cast([[1u8, 2, 4, 8, 16, 32, 64, 128]; 4]);
    _mm256_cmpeq_epi8(_mm256_and_si256(bytes, own_bit), own_bit)
}

#[target_feature(enable = "avx2")]
fn write_avx2(world: &World, through_walls: bool, image: &mut Image) {
    let look_up = |table: [u8; 16], tiles| _mm256_shuffle_epi8(cast([table; 2]), tiles);
    let [a, b, c, d, e, f, g] = rows(world).map(cast::<_, i64>);
    let window = [_mm_set_epi64x(b, a), _mm_set_epi64x(d, c), _mm_set_epi64x(f, e), _mm_set_epi64x(0, g)];
    let turned: [__m256i; 2] = cast(TURNED[world.dir as usize]);
    let (far, near) = (permute(window, turned[0]), permute(window, turned[1]));
    let opaque = |tiles| u64::from(_mm256_movemask_epi8(look_up(BY_KIND.opaque, tiles)).cast_unsigned());
    let visible = if through_walls { u64::MAX } else { visible(!(opaque(near) << 32 | opaque(far))) };
    let near = _mm256_insert_epi8::<{ AGENT_CELL as i32 - 32 }>(near, cast(world.held.tile));
    let shown = |tiles, bits: u64| _mm256_and_si256(tiles, widen(bits as u32));
    let view = cast([shown(far, visible), shown(near, visible >> 32)]);
    for store in const { &stores::<32, 5>() } {
        let is_hue = _mm256_cmpgt_epi8(cast(store.sources), _mm256_set1_epi8(63));
        let tiles = permute(view, _mm256_and_si256(cast(store.sources), _mm256_set1_epi8(63)));
        let hues = _mm256_and_si256(_mm256_srli_epi16::<4>(tiles), _mm256_set1_epi8(15));
        let bytes = _mm256_blendv_epi8(look_up(BY_KIND.object, tiles), hues, is_hue);
        let bytes = _mm256_blendv_epi8(bytes, look_up(BY_KIND.state, tiles), widen(store.states as u32));
        image[store.start..][..32].copy_from_slice(&cast::<_, [u8; 32]>(bytes));
    }
}
