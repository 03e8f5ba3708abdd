//! How the `MiniGrid-*` levels are won and lost.

use arrayvec::ArrayVec;

use super::bot::{Job, Name, Orders};
use super::grid::{Pos, Thing, rect};
use super::level::{Task, Verdict};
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

fn won_if(success: bool) -> Verdict {
    if success { Verdict::Won } else { Verdict::Lost }
}

fn footing(world: &World) -> Verdict {
    match world.grid.tile(world.agent) {
        Tile::GOAL => Verdict::Won,
        Tile::LAVA => Verdict::Lost,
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
            Self::Fetch(wanted) if world.is_carrying() => won_if(world.held.tile == *wanted),
            Self::Open(door) if is_open(world, door) => Verdict::Won,
            Self::OpenInOrder { first, second } if is_open(world, second) => won_if(is_open(world, first)),
            Self::Announce(_) if action == Action::Toggle => Verdict::Lost,
            Self::Announce(target) if action == Action::Done => won_if(world.agent.distance(target.at) == 1),
            Self::PutNear { moved, .. } if world.is_carrying() && world.held.id != moved.id => Verdict::Lost,
            Self::PutNear { anchor, .. } if action == Action::Drop && was_carrying => {
                won_if(change.is_some() && world.front().touches(anchor.at))
            }
            Self::Choose { right, wrong } if [*right, *wrong].contains(&world.agent) => {
                won_if(world.agent == *right)
            }
            _ => Verdict::Undecided,
        }
    }
}

/// A crash is judged on what was in front before the obstacles moved.
fn dodge(world: &mut World, action: Action, obstacles: &mut [Pos]) -> Verdict {
    let blocked = !matches!(world.grid.tile(world.front()), Tile::EMPTY | Tile::GOAL);
    for at in obstacles {
        if let Ok(next) = world.free_cell(rect(at.x - 1, at.y - 1, 3, 3), OBSTACLE_TRIES, |_| true) {
            world.grid.set_thing(next, world.grid.thing(*at));
            world.grid.set_thing(std::mem::replace(at, next), Thing::NOTHING);
        }
    }
    world.act(action);
    if blocked && action == Action::Forward { Verdict::Crashed } else { footing(world) }
}
