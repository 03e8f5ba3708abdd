//! The world as a plan would leave it: the memory, and a few changes to it.

use arrayvec::ArrayVec;

use super::memory::{Memory, Spot};
use super::plane::{Cell, Plane};

/// The most cells that one plan may change.
const MAX_EDITS: usize = 12;

/// Which scenes a search tells apart. Of those that it does not, it keeps for each pose the first
/// to get there. So a coarser search may miss a plan, but any plan that it finds works.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Grain {
    /// By what is held, and what has been unlocked or unboxed.
    Hands,
    /// Also by which doorsteps, and which cells that now hold items, are free.
    Gaps,
    Exact,
}

#[derive(Clone, Debug)]
pub(super) struct Scene {
    pub(super) held: Spot,
    edits: ArrayVec<(Cell, Spot), MAX_EDITS>,
    /// A hash of those edits that the grain tells apart.
    history: u64,
}

impl Scene {
    pub(super) fn present(memory: &Memory) -> Self {
        Self { held: memory.held, edits: ArrayVec::new(), history: 0 }
    }

    #[inline]
    pub(super) fn spot(&self, memory: &Memory, cell: Cell) -> Spot {
        self.edits.iter().find(|edit| edit.0 == cell).map_or_else(|| memory.spot(cell), |edit| edit.1)
    }

    #[inline]
    pub(super) fn has_changed(&self, cell: Cell) -> bool {
        self.edits.iter().any(|edit| edit.0 == cell)
    }

    /// With `spot` in `cell` and `held` in the hands, unless that is one change too many.
    pub(super) fn changed(
        &self,
        memory: &Memory,
        grain: Grain,
        doorsteps: &Plane,
        cell: Cell,
        spot: Spot,
        held: Spot,
    ) -> Option<Self> {
        let (before, mut next) = (self.spot(memory, cell), Self { held, ..self.clone() });
        let is_toggle = held == self.held;
        if is_toggle || grain == Grain::Exact {
            next.history ^= hash(cell, before) ^ hash(cell, spot);
        } else if grain == Grain::Gaps && (memory.spot(cell).tile.is_item() || doorsteps.has(cell)) {
            next.history ^= hash(cell, Spot::EMPTY);
        }
        next.edits.retain(|edit| edit.0 != cell);
        next.edits.try_push((cell, spot)).ok()?;
        Some(next)
    }

    /// The same for scenes that the grain does not tell apart.
    pub(super) fn key(&self) -> u64 {
        self.history ^ hash(Cell::default(), self.held)
    }
}

fn hash(cell: Cell, spot: Spot) -> u64 {
    const ODD: u64 = 0x9E37_79B9_7F4A_7C15;
    let mixed =
        ((cell.index() << 16 | spot.tile.index() << 8 | usize::from(spot.roles)) as u64).wrapping_mul(ODD);
    (mixed ^ mixed >> 29).wrapping_mul(ODD)
}
