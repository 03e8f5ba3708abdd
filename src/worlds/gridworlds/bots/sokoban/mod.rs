//! Sokoban: search for the pushes, and take the shortest walk to each.

mod search;
mod warehouse;

use self::search::{Position, Push, Search};
use self::warehouse::Warehouse;
use super::super::board::WALL;
use super::distances::Distances;
use super::scene::Scene;
use super::{Advice, GAME_OVER};
use crate::env::GaveUp;

const UNSOLVABLE: GaveUp = GaveUp("the level cannot be solved from here");
const OVER_BUDGET: GaveUp = GaveUp("the planning budget ran out");

#[derive(Default)]
pub(in crate::worlds::gridworlds) struct Pusher {
    warehouse: Option<Result<Warehouse, GaveUp>>,
    /// What the latest search found for each position that it settled.
    plan: Vec<(Position, Result<Push, GaveUp>)>,
}

impl Pusher {
    pub fn advise(&mut self, scene: &Scene, box_layer: usize, target_layer: usize) -> Advice {
        let warehouse = self.warehouse.get_or_insert_with(|| Warehouse::new(scene, box_layer, target_layer));
        let warehouse = warehouse.as_ref().map_err(|why| *why)?;
        let boxes = Vec::from_iter(scene.cells(box_layer).filter_map(|cell| warehouse.square(cell)));
        let agent = warehouse.square(scene.agent().cell).ok_or(GAME_OVER)?;
        let mut search = Search::new(warehouse);
        let position = search.position(&boxes, agent);
        if self.plan.iter().all(|(known, _)| *known != position) {
            self.plan = match search.solve(&position) {
                Ok(pushes) => pushes.into_iter().map(|(position, push)| (position, Ok(push))).collect(),
                Err(why) => vec![(position.clone(), Err(why))],
            };
        }
        let Push { stand, pushed } =
            self.plan.iter().find(|(known, _)| *known == position).ok_or(GAME_OVER)?.1?;
        walk_and_push(scene, box_layer, warehouse.cell(stand), warehouse.cell(pushed))
    }
}

fn walk_and_push(scene: &Scene, box_layer: usize, stand: usize, pushed: usize) -> Advice {
    let pushing = |pose| scene.moves(pose).find(|(_, to)| to.cell == pushed).map(|(action, _)| action);
    if scene.agent().cell == stand
        && let Some(action) = pushing(scene.agent())
    {
        return Ok(action);
    }
    let ends = scene.poses(stand).filter(|pose| pushing(*pose).is_some()).map(|pose| (pose, 0));
    let is_open = |cell| !scene.has(WALL, cell) && !scene.has(box_layer, cell);
    Distances::new(scene, ends.collect(), is_open).first_action(scene)
}
