//! The map as it grows, and the search for a place where one more piece fits.
//!
//! Seeds fix every shuffle of the exits, so all that can be saved is trying a piece where it has failed before.

use super::joins::yields;
use super::map::{Code, Map, Spot};
use super::settings::Rules;
use crate::env::Rng;

/// Failures are remembered for so many poses, which bounds their memory.
const MAX_REMEMBERED_POSES: usize = 1024;

/// A template, turned and perhaps mirrored.
pub(super) struct Piece {
    map: Map,
    /// Counts through the templates and their two sides.
    side: usize,
    turns: usize,
}

impl Piece {
    pub fn new(template: &Map, number: usize, is_mirrored: bool) -> Self {
        let map = if is_mirrored { template.mirrored() } else { template.clone() };
        Self { map, side: 2 * number + usize::from(is_mirrored), turns: 0 }
    }

    fn turn(&mut self) {
        self.map = self.map.turned();
        self.turns = (self.turns + 1) % 4;
    }

    fn pose(&self) -> usize {
        4 * self.side + self.turns
    }
}

/// Numbers the exits in the order that they appeared.
type ExitId = u32;

#[derive(Default)]
struct ExitSet(Vec<u64>);

impl ExitSet {
    fn contains(&self, exit: ExitId) -> bool {
        self.0.get(exit as usize / 64).is_some_and(|word| word >> (exit % 64) & 1 == 1)
    }

    fn insert(&mut self, exit: ExitId) {
        let word = exit as usize / 64;
        self.0.resize(self.0.len().max(word + 1), 0);
        self.0[word] |= 1 << (exit % 64);
    }
}

#[derive(PartialEq)]
enum Misfit {
    /// The edge, a cell that nothing may cover or the exit's own label is in the way.
    ForGood,
    ForNow,
}

pub(super) struct Canvas {
    map: Map,
    height: usize,
    rules: Rules,
    assigned: usize,
    open_exits: Vec<ExitId>,
    /// Each exit's spot.
    places: Vec<usize>,
    /// For each spot that is an exit, which it is.
    exit_at: Vec<ExitId>,
    /// For each pose, the exits where it can never fit.
    hopeless: Vec<ExitSet>,
}

impl Canvas {
    pub fn new(height: usize, width: usize, rules: Rules) -> Self {
        Self {
            map: Map { width, spots: vec![Spot::default(); height * width] },
            height,
            rules,
            assigned: 0,
            open_exits: Vec::new(),
            places: Vec::new(),
            exit_at: vec![0; height * width],
            hopeless: Vec::new(),
        }
    }

    pub fn coverage(&self) -> f64 {
        self.assigned as f64 / self.map.spots.len() as f64
    }

    pub fn into_map(self) -> Map {
        self.map
    }

    /// Puts the first piece anywhere, turned only if it must be.
    pub fn begin(&mut self, template: &Map, rng: &mut Rng) {
        let is_upright = template.height() <= self.height && template.width <= self.map.width;
        let first = if is_upright { template } else { &template.turned() };
        let top = rng.between(0, self.height - first.height());
        let left = rng.between(0, self.map.width - first.width);
        self.paste(first, top * self.map.width + left, None);
    }

    /// Whether the piece found an exit to join.
    pub fn attach(&mut self, mut piece: Piece, rng: &mut Rng) -> bool {
        (0..rng.below(4)).for_each(|_| piece.turn());
        for _ in 0..4 {
            let mut own_exits = piece.map.exits();
            rng.shuffle(&mut self.open_exits);
            rng.shuffle(&mut own_exits);
            if let Some((corner, joint)) = self.find_place(&piece, &own_exits) {
                self.paste(&piece.map, corner, Some(joint));
                return true;
            }
            piece.turn();
        }
        false
    }

    /// The piece's corner and the joint, for the first exit that it fits.
    fn find_place(&mut self, piece: &Piece, own_exits: &[usize]) -> Option<(usize, usize)> {
        let pose = piece.pose().min(MAX_REMEMBERED_POSES);
        self.hopeless.resize_with(self.hopeless.len().max(pose + 1), ExitSet::default);
        let mut hopeless = std::mem::take(&mut self.hopeless[pose]);
        let found = self.open_exits.iter().find_map(|&exit| {
            if hopeless.contains(exit) {
                return None;
            }
            let joint = self.places[exit as usize];
            let mut is_hopeless = pose < MAX_REMEMBERED_POSES;
            for own_exit in own_exits {
                match self.fit(&piece.map, *own_exit, joint) {
                    Ok(corner) => return Some((corner, joint)),
                    Err(misfit) => is_hopeless &= misfit == Misfit::ForGood,
                }
            }
            if is_hopeless {
                hopeless.insert(exit);
            }
            None
        });
        self.hopeless[pose] = hopeless;
        found
    }

    /// Each of a piece's spots that is not void, with its place on the canvas.
    fn under<'a>(&self, piece: &'a Map, corner: usize) -> impl Iterator<Item = (usize, &'a Spot)> + use<'a> {
        let width = self.map.width;
        let rows = piece.spots.chunks(piece.width).enumerate();
        rows.flat_map(move |(row, spots)| (corner + row * width..).zip(spots))
            .filter(|(_, spot)| !matches!(spot.code, Code::Void))
    }

    /// Where the piece's corner lies when its exit is on the canvas's.
    fn fit(&self, piece: &Map, own_exit: usize, joint: usize) -> Result<usize, Misfit> {
        let yields = |at: usize, incoming: &Spot| yields(Some(self.rules), &self.map.spots[at], incoming);
        if !yields(joint, &piece.spots[own_exit]) {
            // Under `upstream` an open exit can take another's label.
            return Err(if self.rules == Rules::Documented { Misfit::ForGood } else { Misfit::ForNow });
        }
        let top = (joint / self.map.width).checked_sub(own_exit / piece.width).ok_or(Misfit::ForGood)?;
        let left = (joint % self.map.width).checked_sub(own_exit % piece.width).ok_or(Misfit::ForGood)?;
        if top + piece.height() > self.height || left + piece.width > self.map.width {
            return Err(Misfit::ForGood);
        }
        let corner = top * self.map.width + left;
        let mut fit = Ok(corner);
        for (at, _) in self.under(piece, corner).filter(|(at, incoming)| !yields(*at, incoming)) {
            if !matches!(self.map.spots[at].code, Code::Exit(_)) {
                return Err(Misfit::ForGood);
            }
            fit = Err(Misfit::ForNow);
        }
        fit
    }

    fn paste(&mut self, piece: &Map, corner: usize, joint: Option<usize>) {
        let mut closed = ExitSet::default();
        for (at, incoming) in self.under(piece, corner) {
            let was_exit = matches!(self.map.spots[at].code, Code::Exit(_));
            let is_exit = matches!(incoming.code, Code::Exit(_));
            let joins = was_exit && is_exit && (self.rules == Rules::Documented || joint == Some(at));
            self.assigned += usize::from(matches!(self.map.spots[at].code, Code::Void));
            self.map.spots[at] = if joins { Code::Space.into() } else { incoming.clone() };
            if was_exit && (joins || !is_exit) {
                closed.insert(self.exit_at[at]);
            } else if is_exit && !was_exit {
                self.exit_at[at] = self.places.len() as ExitId;
                self.open_exits.push(self.exit_at[at]);
                self.places.push(at);
            }
        }
        self.open_exits.retain(|exit| !closed.contains(*exit));
    }
}
