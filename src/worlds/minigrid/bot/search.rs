//! A bounded breadth-first search through the agent's own actions.
//!
//! Moves are tried in the order forward, right, left, so ties never depend on the compass.

use std::collections::HashMap;

use super::memory::{Memory, Spot};
use super::plane::{Cell, Plane, Pose};
use super::scene::{Grain, Scene};
use crate::worlds::minigrid::tile::{Kind, Tile};
use crate::worlds::minigrid::world::Action;

/// The budget of one search.
const MAX_NODES: usize = 1 << 19;
const MAX_SCENES: usize = 1 << 16;
const MAX_LAYERS: usize = 1 << 13;
/// Longer plans are carried out in parts.
const MAX_PLAN: usize = 512;
/// The steps added for dropping something in front of a door.
const DOORSTEP_DELAY: u8 = 3;

/// One action of a plan, with what the agent should find before it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Step {
    pub(super) pose: Pose,
    pub(super) held: Tile,
    pub(super) ahead: Tile,
    /// `Forward` into a closed door includes opening it.
    pub(super) action: Action,
}

/// What a search may do.
pub(super) struct Freedom<'a> {
    /// Unseen cells that are taken to be empty.
    pub(super) fringe: &'a Plane,
    pub(super) forbidden: &'a Plane,
    /// Where dropping something would be in the way later.
    pub(super) doorsteps: &'a Plane,
    /// The items that may be picked up.
    pub(super) movable: &'a Plane,
    /// Those of them that the mission needs.
    pub(super) useful: &'a Plane,
    /// The boxes that may be opened to get them out of the way.
    pub(super) breakable: &'a Plane,
    /// The steps added for handling an item that the mission does not need.
    pub(super) reluctance: u8,
    pub(super) may_drop: bool,
    pub(super) may_toggle: bool,
    pub(super) grain: Grain,
}

/// A moment in a plan.
pub(super) struct Moment<'a> {
    memory: &'a Memory,
    scene: &'a Scene,
    pub(super) pose: Pose,
    pub(super) held: Spot,
    pub(super) ahead: Spot,
    /// The cost so far, and that of the best plan yet.
    pub(super) steps: f32,
    pub(super) to_beat: f32,
}

impl Moment<'_> {
    pub(super) fn spot(&self, cell: Cell) -> Spot {
        self.scene.spot(self.memory, cell)
    }

    pub(super) fn can_open_door(&self) -> bool {
        let tile = self.ahead.tile;
        tile.is(Kind::ClosedDoor) || (tile.is(Kind::LockedDoor) && self.held.tile == tile.as_kind(Kind::Key))
    }
}

/// A way to end a plan at some moment.
#[derive(Clone, Copy)]
pub(super) struct Ending {
    pub(super) action: Option<Action>,
    /// In steps, and never negative.
    pub(super) cost: f32,
}

impl Ending {
    pub(super) const ARRIVE: Self = Self { action: None, cost: 0.0 };

    pub(super) const fn by(action: Action) -> Self {
        Self { action: Some(action), cost: 1.0 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Failure {
    NoWay,
    OverBudget,
}

#[derive(Clone, Copy)]
struct Node {
    pose: Pose,
    scene: u16,
    layer: u16,
    parent: u32,
    action: Action,
    /// A move that costs more than one step goes through the queue this many more times.
    delay: u8,
}

/// For each cell, a bit for each heading that has been reached.
type Layer = [u8; Cell::COUNT];

/// The search's storage, kept from plan to plan.
#[derive(Default)]
pub(super) struct Search {
    queue: Vec<Node>,
    scenes: Vec<Scene>,
    layers: Vec<Layer>,
    layer_by_key: HashMap<u64, u16>,
    is_cut_short: bool,
    /// The latest plan, with its next step last.
    pub(super) plan: Vec<Step>,
}

impl Search {
    /// Finds the cheapest plan that has an ending and costs less than `limit`. Gives its cost.
    pub(super) fn run(
        &mut self,
        memory: &Memory,
        freedom: &Freedom,
        limit: f32,
        ending: &impl Fn(&Moment) -> Option<Ending>,
    ) -> Result<f32, Failure> {
        self.begin(memory);
        let (mut best, mut best_cost) = (None, limit);
        let (mut index, mut depth, mut depth_end) = (0, 0.0, 1);
        while let Some(&node) = self.queue.get(index) {
            if index == depth_end {
                (depth, depth_end) = (depth + 1.0, self.queue.len());
            }
            self.is_cut_short |= self.queue.len() >= MAX_NODES;
            if depth >= best_cost || self.queue.len() >= MAX_NODES {
                break;
            }
            if node.delay > 0 {
                self.push(Node { delay: node.delay - 1, ..node });
            } else {
                let moment =
                    Moment { steps: depth, to_beat: best_cost, ..self.moment(memory, freedom, node) };
                if let Some(end) = ending(&moment).filter(|end| depth + end.cost < best_cost) {
                    (best, best_cost) = (Some((node, end)), depth + end.cost);
                }
                let (held, ahead) = (moment.held, moment.ahead);
                self.expand(memory, freedom, Node { parent: index as u32, ..node }, held, ahead);
            }
            index += 1;
        }
        let (node, end) = best.ok_or(if self.is_cut_short { Failure::OverBudget } else { Failure::NoWay })?;
        self.write_plan(memory, freedom, node, end);
        Ok(best_cost)
    }

    fn begin(&mut self, memory: &Memory) {
        self.queue.clear();
        self.scenes.clear();
        self.layers.clear();
        self.layer_by_key.clear();
        self.is_cut_short = false;
        self.scenes.push(Scene::present(memory));
        self.layers.push([0; Cell::COUNT]);
        self.push(Node {
            pose: memory.pose,
            scene: 0,
            layer: 0,
            parent: u32::MAX,
            action: Action::Done,
            delay: 0,
        });
    }

    #[inline]
    fn moment<'a>(&'a self, memory: &'a Memory, freedom: &Freedom, node: Node) -> Moment<'a> {
        let (scene, front) = (&self.scenes[usize::from(node.scene)], node.pose.front());
        let mut ahead = scene.spot(memory, front);
        if ahead.tile == Tile::UNSEEN && freedom.fringe.has(front) {
            ahead = Spot::EMPTY;
        }
        Moment { memory, scene, pose: node.pose, held: scene.held, ahead, steps: 0.0, to_beat: f32::INFINITY }
    }

    #[inline]
    fn is_new(&self, layer: u16, pose: Pose) -> bool {
        self.layers[usize::from(layer)][pose.cell.index()] >> pose.dir as u8 & 1 == 0
    }

    #[inline]
    fn push(&mut self, node: Node) {
        if self.is_new(node.layer, node.pose) {
            self.layers[usize::from(node.layer)][node.pose.cell.index()] |=
                u8::from(node.delay == 0) << node.pose.dir as u8;
            self.queue.push(node);
        }
    }

    /// `from` is already its children's parent.
    #[inline]
    fn expand(&mut self, memory: &Memory, freedom: &Freedom, from: Node, held: Spot, ahead: Spot) {
        let (pose, front, tile) = (from.pose, from.pose.front(), ahead.tile);
        let opens = tile.is(Kind::ClosedDoor) && freedom.may_toggle;
        if (tile == Tile::EMPTY || tile.is(Kind::OpenDoor) || opens) && !freedom.forbidden.has(front) {
            self.push(Node { pose: pose.advanced(), action: Action::Forward, delay: opens.into(), ..from });
        }
        self.push(Node { pose: pose.turned(1), action: Action::Right, ..from });
        self.push(Node { pose: pose.turned(-1), action: Action::Left, ..from });

        let handle = |search: &mut Self, action, delay, spot, held| {
            let scene = search.scenes[usize::from(from.scene)].changed(
                memory,
                freedom.grain,
                freedom.doorsteps,
                front,
                spot,
                held,
            );
            let branched = scene.and_then(|scene| search.branch(Node { action, delay, ..from }, scene));
            search.is_cut_short |= branched.is_none();
        };
        if tile == Tile::EMPTY {
            if held != Spot::EMPTY && freedom.may_drop {
                let delay = if freedom.doorsteps.has(front) { DOORSTEP_DELAY } else { 0 };
                handle(self, Action::Drop, delay, held, Spot::EMPTY);
            }
        } else if tile.is_item() {
            let is_movable =
                freedom.movable.has(front) || self.scenes[usize::from(from.scene)].has_changed(front);
            if held == Spot::EMPTY && is_movable {
                let is_needed = freedom.useful.has(front) || ahead.roles != 0;
                let delay = if is_needed { 0 } else { freedom.reluctance };
                handle(self, Action::Pickup, delay, Spot::EMPTY, ahead);
            }
            if freedom.breakable.has(front) && ahead == memory.spot(front) {
                handle(self, Action::Toggle, freedom.reluctance, Spot::EMPTY, held);
            }
        } else if tile.is(Kind::LockedDoor) && held.tile == tile.as_kind(Kind::Key) && freedom.may_toggle {
            handle(self, Action::Toggle, 0, Spot { tile: tile.as_kind(Kind::OpenDoor), ..ahead }, held);
        }
    }

    /// Queues `node` in another scene. `None` if there is no room for it.
    fn branch(&mut self, node: Node, scene: Scene) -> Option<()> {
        let key = scene.key();
        let layer = match self.layer_by_key.get(&key) {
            Some(layer) => *layer,
            None if key == self.scenes[0].key() => 0,
            None if self.layers.len() == MAX_LAYERS => return None,
            None => {
                let layer = self.layers.len() as u16;
                self.layers.push([0; Cell::COUNT]);
                self.layer_by_key.insert(key, layer);
                layer
            }
        };
        if self.is_new(layer, node.pose) {
            let index =
                u16::try_from(self.scenes.len()).ok().filter(|index| usize::from(*index) < MAX_SCENES)?;
            self.scenes.push(scene);
            self.push(Node { scene: index, layer, ..node });
        }
        Some(())
    }

    fn write_plan(&mut self, memory: &Memory, freedom: &Freedom, last: Node, ending: Ending) {
        let mut plan = std::mem::take(&mut self.plan);
        plan.clear();
        // Progress is judged only after a step, so a plan that has none waits for one.
        let mut action = ending.action.or((last.parent == u32::MAX).then_some(Action::Done));
        let mut next = Some(&last);
        while let Some(&node) = next {
            let Moment { pose, held, ahead, .. } = self.moment(memory, freedom, node);
            if plan.len() == MAX_PLAN {
                plan.clear();
            }
            plan.extend(action.map(|action| Step { pose, held: held.tile, ahead: ahead.tile, action }));
            (action, next) = (Some(node.action), self.queue.get(node.parent as usize));
        }
        self.plan = plan;
    }
}
