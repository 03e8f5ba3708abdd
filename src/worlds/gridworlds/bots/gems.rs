//! CollectGems: the shortest tour of a few gems (Held-Karp), and the nearest of many.

use super::super::board::WALL;
use super::super::controls::Direction;
use super::scene::{Pose, Scene};
use super::{Advice, GAME_OVER};

/// The table of tours doubles with each gem.
const MOST_GEMS_TOURED: usize = 12;
/// An agent moves backward as well as forward, so only the axis that it faces along matters.
const AXES: [Direction; 2] = [Direction::Right, Direction::Up];

/// The places of a set's members, where a set of gems is a bit for each.
pub(super) fn members(set: usize) -> impl Iterator<Item = usize> {
    (0..(usize::BITS - set.leading_zeros()) as usize).filter(move |gem| set >> gem & 1 == 1)
}

/// Makes `gems` the cells of the `left` that are on the map, without searching it at every step.
pub(super) fn update_gems(gems: &mut Vec<usize>, scene: &Scene, layer: usize, left: usize) {
    gems.retain(|cell| scene.has(layer, *cell));
    if gems.len() != left {
        *gems = scene.cells(layer).collect();
    }
}

/// The fewest steps between two poses in an empty room.
fn steps_between(scene: &Scene, from: Pose, to: Pose) -> usize {
    let is_sideways = |pose: Pose| pose.facing.vector().0 == 0;
    let (rows, columns) = scene.gap(from.cell, to.cell);
    let across = if is_sideways(from) { rows } else { columns };
    let turns = match (is_sideways(from) == is_sideways(to), across) {
        _ if !scene.is_directed() => 0,
        (true, 0) => 0,
        (true, _) => 2,
        (false, _) => 1,
    };
    rows + columns + turns
}

struct Tours {
    gems: Vec<usize>,
    /// Each gem's cell, once for each of the [`AXES`].
    stands: Vec<Pose>,
    /// By set and stand, the fewest steps that collect the set from there.
    steps: Vec<usize>,
}

impl Tours {
    fn new(scene: &Scene, gems: &[usize]) -> Self {
        let stands = Vec::from_iter(gems.iter().flat_map(|&cell| AXES.map(|facing| Pose { cell, facing })));
        let legs_from =
            |from: &Pose| Vec::from_iter(stands.iter().map(|to| steps_between(scene, *from, *to)));
        let legs = Vec::from_iter(stands.iter().map(legs_from));
        let mut tours = Self { gems: gems.into(), stands, steps: Vec::new() };
        for set in 0..1 << gems.len() {
            for legs in &legs {
                let steps = tours.shortest(set, legs);
                tours.steps.push(steps);
            }
        }
        tours
    }

    /// The fewest steps that collect a set, given those to each stand.
    fn shortest(&self, set: usize, legs: &[usize]) -> usize {
        let mut shortest = if set == 0 { 0 } else { usize::MAX };
        for gem in members(set) {
            let rest = &self.steps[(set ^ (1 << gem)) * self.stands.len()..];
            let stands = AXES.len() * gem..AXES.len() * (gem + 1);
            for (leg, rest) in legs[stands.clone()].iter().zip(&rest[stands]) {
                shortest = shortest.min(leg + rest);
            }
        }
        shortest
    }

    /// `None` if one of these gems is not in the table.
    fn set_of(&self, gems: &[usize]) -> Option<usize> {
        gems.iter().map(|cell| Some(1 << self.gems.iter().position(|known| known == cell)?)).sum()
    }
}

#[derive(Default)]
pub(in crate::worlds::gridworlds) struct Collector {
    gems: Vec<usize>,
    tours: Option<Tours>,
}

impl Collector {
    pub fn advise(&mut self, scene: &Scene, layer: usize, left: usize) -> Advice {
        update_gems(&mut self.gems, scene, layer, left);
        let gems = &self.gems;
        if gems.len() > MOST_GEMS_TOURED {
            return least(scene, |from| {
                let stands = gems.iter().flat_map(|&cell| AXES.map(|facing| Pose { cell, facing }));
                stands.map(|to| steps_between(scene, from, to)).min().unwrap_or(0)
            });
        }
        self.tours.take_if(|tours| tours.set_of(gems).is_none());
        let tours = self.tours.get_or_insert_with(|| Tours::new(scene, gems));
        let set = tours.set_of(gems).ok_or(GAME_OVER)?;
        least(scene, |from| {
            let legs = Vec::from_iter(tours.stands.iter().map(|to| steps_between(scene, from, *to)));
            tours.shortest(set, &legs)
        })
    }
}

/// The action after which the fewest steps are left.
fn least(scene: &Scene, steps_left: impl Fn(Pose) -> usize) -> Advice {
    let moves = scene.moves(scene.agent()).filter(|(_, to)| !scene.has(WALL, to.cell));
    moves.min_by_key(|(_, to)| steps_left(*to)).map(|(action, _)| action).ok_or(GAME_OVER)
}
