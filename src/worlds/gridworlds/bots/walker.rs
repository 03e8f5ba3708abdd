//! The shortest walk through some stops in order.

use super::super::board::WALL;
use super::super::controls::Hand;
use super::distances::Distances;
use super::scene::Scene;
use super::{Advice, GAME_OVER};

/// The one cell of a layer, and what to do on it.
#[derive(Clone, Copy)]
pub(in crate::worlds::gridworlds) struct Stop {
    pub layer: usize,
    pub hand: Option<Hand>,
}

impl Stop {
    pub const fn at(layer: usize) -> Self {
        Self { layer, hand: None }
    }
}

struct Route {
    /// The cell of each stop.
    cells: Vec<usize>,
    distances: Distances,
}

#[derive(Default)]
pub(in crate::worlds::gridworlds) struct Walker(Option<Route>);

impl Walker {
    /// It keeps off walls, and off the layers in `avoided`.
    pub fn advise(&mut self, scene: &Scene, stops: &[Stop], avoided: &[usize]) -> Advice {
        let next = stops.first().ok_or(GAME_OVER)?;
        if scene.has(next.layer, scene.agent().cell) {
            return next.hand.and_then(|hand| scene.action_of(hand)).ok_or(GAME_OVER);
        }
        self.distances(scene, stops, avoided).ok_or(GAME_OVER)?.first_action(scene)
    }

    /// To the last stop by way of the others. `None` if one is not on the map.
    pub(super) fn distances(
        &mut self,
        scene: &Scene,
        stops: &[Stop],
        avoided: &[usize],
    ) -> Option<&Distances> {
        if !self.0.as_ref().is_some_and(|route| route.fits(scene, stops)) {
            self.0 = Route::plan(scene, stops, avoided);
        }
        self.0.as_ref().map(|route| &route.distances)
    }
}

impl Route {
    fn plan(scene: &Scene, stops: &[Stop], avoided: &[usize]) -> Option<Self> {
        let is_open = |cell| !scene.has(WALL, cell) && !avoided.iter().any(|layer| scene.has(*layer, cell));
        let cells: Vec<usize> =
            stops.iter().map(|stop| scene.cells(stop.layer).next()).collect::<Option<_>>()?;
        let (last, earlier) = cells.split_last()?;
        let mut distances = Distances::to_cell(scene, *last, is_open);
        // The best way to face at a stop depends on the rest of the walk.
        for cell in earlier.iter().rev() {
            let ends = scene.poses(*cell).filter_map(|pose| Some((pose, distances.get(pose)?)));
            distances = Distances::new(scene, ends.collect(), is_open);
        }
        Some(Self { cells, distances })
    }

    fn fits(&self, scene: &Scene, stops: &[Stop]) -> bool {
        self.cells.len() == stops.len()
            && stops.iter().zip(&self.cells).all(|(stop, cell)| scene.has(stop.layer, *cell))
    }
}
