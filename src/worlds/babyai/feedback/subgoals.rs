//! Task feedback: the steps on the way to each clause of a mission, and noticing when one is taken.

use arrayvec::ArrayVec;

use crate::worlds::babyai::mission::{Clause, Description};
use crate::worlds::babyai::verifier::Verifier;
use crate::worlds::minigrid::{Action, Hue, IdSet, Kind, Pos, Tile, World};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Rules {
    /// Follows the level's own verifier.
    Corrected,
    /// One queue in the written order, with feedback-DT's faults.
    Upstream,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Subgoal {
    GoTo(Description),
    Open(Description),
    PickUp(Description),
    GoNextTo { moved: Description, anchor: Description },
    PutNext { moved: Description, anchor: Description },
}

/// A subgoal that has just been met.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Advance {
    subgoal: Subgoal,
    completes_task: bool,
}

impl Advance {
    pub(super) fn kind(self) -> &'static str {
        match self.subgoal {
            Subgoal::GoTo(_) => "go-to",
            Subgoal::Open(_) => "open",
            Subgoal::PickUp(_) => "pick-up",
            Subgoal::GoNextTo { .. } => "go-next-to",
            Subgoal::PutNext { .. } => "put-next",
        }
    }

    /// Recordings and trained models hold these words, so they must stay as they are.
    pub(super) fn sentence(self) -> String {
        let praise = match self.subgoal {
            Subgoal::GoTo(target) => format!("Well found. You reached {}", target.words()),
            Subgoal::Open(door) => format!("Nicely done. You opened {}", door.words()),
            Subgoal::PickUp(target) => format!("Good catch. You took {}", target.words()),
            Subgoal::GoNextTo { anchor, .. } => format!("Good going. You arrived beside {}", anchor.words()),
            Subgoal::PutNext { moved, anchor } => {
                format!("Neat work. You placed {} beside {}", moved.words(), anchor.words())
            }
        };
        format!("{praise}, and {} of the task is done.", if self.completes_task { "all" } else { "part" })
    }
}

/// The subgoals of one clause.
#[derive(Clone)]
struct Errand {
    /// The clause's stage, and its place there.
    clause: (usize, usize),
    subgoals: ArrayVec<Subgoal, 4>,
    met: usize,
}

impl Errand {
    fn left(&self) -> &[Subgoal] {
        &self.subgoals[self.met..]
    }

    fn advance(&mut self, count: usize) -> Subgoal {
        self.met += count;
        self.subgoals[self.met - 1]
    }
}

#[derive(Clone)]
pub(super) struct Subgoals {
    rules: Rules,
    /// In the order of doing.
    errands: ArrayVec<Errand, 4>,
    /// Where objects were at the reset or the latest drop, which is all that the upstream rules know.
    recorded: ArrayVec<(Pos, u8), { IdSet::MAX_ID as usize }>,
}

impl Subgoals {
    pub(super) fn new(rules: Rules) -> Self {
        Self { rules, errands: ArrayVec::new(), recorded: ArrayVec::new() }
    }

    pub(super) fn begin(&mut self, verifier: &Verifier, world: &World) {
        self.record(world);
        self.errands.clear();
        for (stage, clauses) in verifier.instruction().stages.iter().enumerate() {
            for (place, clause) in clauses.iter().enumerate() {
                let subgoals = self.expand(*clause, world);
                self.errands.push(Errand { clause: (stage, place), subgoals, met: 0 });
            }
        }
    }

    fn record(&mut self, world: &World) {
        let places = world.grid.area().cells().map(|at| (at, world.grid.id(at)));
        self.recorded = places.filter(|(_, id)| *id != 0).collect();
    }

    fn expand(&self, clause: Clause, world: &World) -> ArrayVec<Subgoal, 4> {
        let fetch = |target| [Subgoal::GoTo(target), Subgoal::PickUp(target)];
        match clause {
            Clause::GoTo(target) => [Subgoal::GoTo(target)].into_iter().collect(),
            Clause::PickUp(target) => fetch(target).into_iter().collect(),
            Clause::Open(door) => {
                let keys = self.keys_needed(door, world).into_iter().flat_map(fetch);
                keys.chain([Subgoal::GoTo(door), Subgoal::Open(door)]).collect()
            }
            Clause::PutNext { moved, anchor } => {
                let placing = [Subgoal::GoNextTo { moved, anchor }, Subgoal::PutNext { moved, anchor }];
                fetch(moved).into_iter().chain(placing).collect()
            }
        }
    }

    fn keys_needed(&self, door: Description, world: &World) -> Option<Description> {
        let objects = || self.recorded.iter().map(|&(at, id)| (at, id, world.grid.tile(at)));
        let doors = || objects().filter(|(_, id, _)| door.objects.contains(*id));
        let (_, _, first) = doors().min_by_key(|(at, ..)| (at.x, at.y))?;
        let is_locked = |tile: Tile| tile.is(Kind::LockedDoor);
        let (is_needed, hue) = match self.rules {
            Rules::Upstream => (is_locked(first), door.hue),
            Rules::Corrected => (
                doors().all(|(.., tile)| is_locked(tile)),
                doors().all(|(.., tile)| tile.hue() == first.hue()).then_some(first.hue()),
            ),
        };
        let fits = |key: Tile| match self.rules {
            Rules::Upstream => hue.is_none_or(|hue| key.hue() == hue),
            Rules::Corrected => doors().any(|(.., tile)| tile.hue() == key.hue()),
        };
        let keys = objects().filter(|(.., tile)| tile.is(Kind::Key) && fits(*tile)).map(|(_, id, _)| id);
        is_needed.then(|| Description { kind: Some(Kind::Key), hue, location: None, objects: keys.collect() })
    }

    /// Takes in the state after an action. `has_worked` is false if the action was a mistake.
    pub(super) fn follow(
        &mut self,
        verifier: &Verifier,
        world: &World,
        action: Action,
        has_worked: bool,
    ) -> Option<Advance> {
        if action == Action::Drop {
            self.record(world);
        }
        let subgoal = match self.rules {
            Rules::Upstream => self.follow_queue(world, action),
            Rules::Corrected => self.follow_verifier(verifier, world, action, has_worked),
        }?;
        Some(Advance { subgoal, completes_task: self.errands.iter().all(|errand| errand.left().is_empty()) })
    }

    fn follow_queue(&mut self, world: &World, action: Action) -> Option<Subgoal> {
        let head = self.errands.iter().position(|errand| !errand.left().is_empty())?;
        self.holds(self.errands[head].left()[0], world, action).then(|| self.errands[head].advance(1))
    }

    fn follow_verifier(
        &mut self,
        verifier: &Verifier,
        world: &World,
        action: Action,
        has_worked: bool,
    ) -> Option<Subgoal> {
        let live_stage = self.errands.iter().find(|errand| !errand.left().is_empty())?.clause.0;
        let (mut completed, mut furthered) = (None, None);
        for index in 0..self.errands.len() {
            let errand = &self.errands[index];
            let is_met = |subgoal: Subgoal| match subgoal {
                Subgoal::PickUp(_) => has_worked && self.holds(subgoal, world, action),
                _ => self.holds(subgoal, world, action),
            };
            // The last subgoal of a clause is the verifier's to judge.
            let (count, news) = match *errand.left() {
                [] => continue,
                ref left if verifier.has_passed(errand.clause) => (left.len(), &mut completed),
                _ if errand.clause.0 != live_stage => continue,
                [next, _, ..] if is_met(next) => (1, &mut furthered),
                [Subgoal::GoTo(_), next @ Subgoal::PickUp(_), _, ..] if is_met(next) => (2, &mut furthered),
                _ => continue,
            };
            news.get_or_insert(self.errands[index].advance(count));
        }
        completed.or(furthered)
    }

    fn holds(&self, subgoal: Subgoal, world: &World, action: Action) -> bool {
        let (front, is_move) =
            (world.front(), matches!(action, Action::Left | Action::Right | Action::Forward));
        let ahead = world.grid.thing(front);
        // In Python, and so in the mission's article, the walls are among the grey objects.
        let faces = |target: Description| {
            target.objects.contains(ahead.id)
                || (ahead.tile == Tile::WALL && (target.kind, target.hue) == (None, Some(Hue::Grey)))
        };
        let holds = |target: Description| world.is_carrying() && target.objects.contains(world.held.id);
        let is_beside = |anchor: Description| match self.rules {
            Rules::Upstream => {
                self.recorded.iter().any(|(at, id)| anchor.objects.contains(*id) && at.distance(front) == 1)
            }
            Rules::Corrected => {
                front.neighbours().iter().any(|at| anchor.objects.contains(world.grid.id(*at)))
            }
        };
        match subgoal {
            Subgoal::GoTo(target) => is_move && faces(target),
            Subgoal::Open(door) => action == Action::Toggle && faces(door) && ahead.tile.is(Kind::OpenDoor),
            Subgoal::PickUp(target) => action == Action::Pickup && holds(target),
            Subgoal::GoNextTo { moved, anchor } => {
                is_move && holds(moved) && ahead.tile == Tile::EMPTY && is_beside(anchor)
            }
            Subgoal::PutNext { moved, anchor } => action == Action::Drop && faces(moved) && is_beside(anchor),
        }
    }

    pub(super) fn share_met(&self) -> f64 {
        let total = |count: fn(&Errand) -> usize| self.errands.iter().map(count).sum::<usize>() as f64;
        total(|errand| errand.met) / total(|errand| errand.subgoals.len())
    }
}
