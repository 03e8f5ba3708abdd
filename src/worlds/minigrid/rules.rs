//! How the `MiniGrid-*` levels are won and lost.

use arrayvec::ArrayVec;

use super::bot::{Job, Name, Orders};
use super::grid::{Pos, Thing, rect};
use super::level::{Task, Verdict};
use super::loss::Loss;
use super::tile::{Kind, Tile};
use super::world::{Action, Change, Object, World};

/// Python's bound on the search for an obstacle's cell.
pub(super) const OBSTACLE_TRIES: u32 = 101;

#[derive(Clone, Debug, Default)]
pub(super) enum Rule {
    /// Step on a goal and not on lava.
    #[default]
    ReachGoal,
    /// Reach the goal without walking into anything, while obstacles wander.
    Dodge(ArrayVec<Pos, 8>),
    PickUp(Object),
    /// The first thing picked up must look like this.
    Fetch(Tile),
    Open(Object),
    /// Open `second` while `first` is open.
    OpenInOrder {
        first: Object,
        second: Object,
    },
    /// Say `done` beside where this object started, and never toggle.
    Announce(Object),
    /// Pick up `moved` and no other, and drop it touching where `anchor` started.
    PutNear {
        moved: Object,
        anchor: Object,
    },
    /// Step on one cell and not on the other.
    Choose {
        right: Pos,
        wrong: Pos,
    },
}

fn won_if(success: bool, otherwise: Loss) -> Verdict {
    if success { Verdict::Won } else { Verdict::Lost(otherwise) }
}

/// Choosing another thing of the target's sort.
fn mix_up(target: &Object) -> Loss {
    if target.tile.is_door() { Loss::WrongDoor } else { Loss::WrongObject }
}

/// Judges `done`.
fn announce(world: &World, target: &Object) -> Verdict {
    let mut beside = world.agent.neighbours().into_iter().map(|at| world.grid.tile(at));
    let is_by_something = beside.any(|tile| tile.is_door() || tile.is_item());
    let otherwise = if is_by_something { mix_up(target) } else { Loss::WrongPlace };
    won_if(world.agent.distance(target.at) == 1, otherwise)
}

fn footing(world: &World) -> Verdict {
    match world.grid.tile(world.agent) {
        Tile::GOAL => Verdict::Won,
        Tile::LAVA => Verdict::Lost(Loss::Lava),
        _ => Verdict::Undecided,
    }
}

impl Task for Rule {
    #[inline]
    fn step(&mut self, world: &mut World, action: Action) -> Verdict {
        if let Self::ReachGoal = self {
            world.act(action);
            return footing(world);
        }
        self.step_by_own_rule(world, action)
    }

    fn losses(&self, world: &World) -> Vec<Loss> {
        let has_lava = || world.grid.area().cells().any(|at| world.grid.tile(at) == Tile::LAVA);
        match self {
            Self::ReachGoal if has_lava() => vec![Loss::Lava],
            Self::ReachGoal | Self::PickUp(_) | Self::Open(_) => Vec::new(),
            Self::Dodge(_) => vec![Loss::Obstacle, Loss::Wall],
            Self::Fetch(_) | Self::Choose { .. } => vec![Loss::WrongObject],
            Self::OpenInOrder { .. } => vec![Loss::WrongOrder],
            Self::Announce(target) => vec![mix_up(target), Loss::WrongPlace, Loss::Toggled],
            Self::PutNear { .. } => vec![Loss::WrongObject, Loss::WrongPlace],
        }
    }

    fn orders(&self, world: &World) -> Orders {
        let mut orders = Orders::default();
        let mut role = |tile| orders.role(Name::like(tile));
        let job = match self {
            Self::ReachGoal | Self::Dodge(_) => Job::Enter(role(Tile::GOAL)),
            Self::PickUp(Object { tile, .. }) | Self::Fetch(tile) => Job::Take(role(*tile)),
            Self::Open(_) => Job::Open(orders.role(Name::any(Kind::ClosedDoor))),
            Self::OpenInOrder { first, second } => {
                let doors = [role(first.tile), role(second.tile)];
                Job::Open(doors[usize::from(world.grid.tile(first.at).is(Kind::OpenDoor))])
            }
            Self::Announce(target) => Job::Announce(role(target.tile)),
            Self::PutNear { moved, anchor } => {
                Job::Put { moved: role(moved.tile), anchor: role(anchor.tile), corners: true }
            }
            Self::Choose { .. } => Job::Match,
        };
        orders.jobs.push(job);
        orders.spare_doors = !matches!(self, Self::ReachGoal | Self::PickUp(_) | Self::Open(_));
        orders.spare_items =
            matches!(self, Self::Dodge(_) | Self::Fetch(_) | Self::PutNear { .. } | Self::Choose { .. });
        orders.items_wander = matches!(self, Self::Dodge(_));
        orders
    }
}

impl Rule {
    fn step_by_own_rule(&mut self, world: &mut World, action: Action) -> Verdict {
        let is_open = |world: &World, door: &Object| world.grid.tile(door.at).is(Kind::OpenDoor);
        let was_carrying = world.is_carrying();
        let change = match self {
            Self::Dodge(obstacles) => return dodge(world, action, obstacles),
            // Nothing can be picked up in the memory levels, nor is there anything to toggle.
            Self::Choose { .. } if action == Action::Pickup => None,
            _ => world.act(action),
        };
        match &*self {
            Self::PickUp(target) if change == Some(Change::PickedUp(target.id)) => Verdict::Won,
            Self::Fetch(wanted) if world.is_carrying() => {
                won_if(world.held.tile == *wanted, Loss::WrongObject)
            }
            Self::Open(door) if is_open(world, door) => Verdict::Won,
            Self::OpenInOrder { first, second } if is_open(world, second) => {
                won_if(is_open(world, first), Loss::WrongOrder)
            }
            Self::Announce(_) if action == Action::Toggle => Verdict::Lost(Loss::Toggled),
            Self::Announce(target) if action == Action::Done => announce(world, target),
            Self::PutNear { moved, .. } if world.is_carrying() && world.held.id != moved.id => {
                Verdict::Lost(Loss::WrongObject)
            }
            Self::PutNear { anchor, .. } if action == Action::Drop && was_carrying => {
                won_if(change.is_some() && world.front().touches(anchor.at), Loss::WrongPlace)
            }
            Self::Choose { right, wrong } if [*right, *wrong].contains(&world.agent) => {
                won_if(world.agent == *right, Loss::WrongObject)
            }
            _ => Verdict::Undecided,
        }
    }
}

/// A crash is judged on what was in front before the obstacles moved.
fn dodge(world: &mut World, action: Action, obstacles: &mut [Pos]) -> Verdict {
    let ahead = world.grid.tile(world.front());
    for at in obstacles {
        if let Ok(next) = world.free_cell(rect(at.x - 1, at.y - 1, 3, 3), OBSTACLE_TRIES, |_| true) {
            world.grid.set_thing(next, world.grid.thing(*at));
            world.grid.set_thing(std::mem::replace(at, next), Thing::NOTHING);
        }
    }
    world.act(action);
    if action != Action::Forward || matches!(ahead, Tile::EMPTY | Tile::GOAL) {
        return footing(world);
    }
    Verdict::Lost(if ahead == Tile::WALL { Loss::Wall } else { Loss::Obstacle })
}
