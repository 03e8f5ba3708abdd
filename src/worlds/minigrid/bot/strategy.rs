//! Choosing what to plan for: a job if one can be done, or else whatever brings one nearer.

use arrayvec::ArrayVec;

use super::memory::{Memory, Spot};
use super::orders::{Job, Name, Orders, Roles};
use super::outlook::{Outlook, Quarry};
use super::plane::{Cell, Lines, Plane};
use super::scene::Grain;
use super::search::{Ending, Failure, Freedom, Moment, Search};
use super::survey::{Survey, is_key_among};
use crate::env::GaveUp;
use crate::worlds::minigrid::sight::Sight;
use crate::worlds::minigrid::tile::Kind;
use crate::worlds::minigrid::world::Action;

const NOTHING_TO_DO: GaveUp = GaveUp("the mission is over");
const NOT_FOUND: GaveUp = GaveUp("the mission's object is nowhere to be found");
const NO_KEY: GaveUp = GaveUp("a door is locked and its key is nowhere to be found");
const BLOCKED: GaveUp = GaveUp("the way is blocked");
const OVER_BUDGET: GaveUp = GaveUp("the planning budget ran out");

/// The most steps worth taking, while exploring, to open a box or pick up a key that may be needed.
const BOX_DETOUR: f32 = 10.0;
const KEY_DETOUR: f32 = 12.0;

/// What a plan is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Errand {
    Job,
    Fetch,
    Explore,
}

pub(super) struct Strategy<'a> {
    memory: &'a Memory,
    orders: &'a Orders,
    survey: Survey<'a>,
    search: &'a mut Search,
    is_over_budget: bool,
}

impl<'a> Strategy<'a> {
    pub(super) fn new(memory: &'a Memory, orders: &'a Orders, search: &'a mut Search) -> Self {
        Self { memory, orders, survey: Survey::new(memory, orders), search, is_over_budget: false }
    }

    /// Leaves a plan in the search. With `may_fetch`, things are picked up before they can be used.
    pub(super) fn plan(&mut self, sight: Sight, may_fetch: bool) -> Result<Errand, GaveUp> {
        if self.orders.jobs.is_empty() {
            return Err(NOTHING_TO_DO);
        }
        let missing = self.orders.jobs.iter().fold(0, |roles, job| roles | job.roles()) & !self.survey.found;
        let lacks_key = self.survey.locks & !self.survey.keys != 0;
        if self.do_job() {
            Ok(Errand::Job)
        } else if may_fetch && self.fetch_cargo() {
            Ok(Errand::Fetch)
        } else if (lacks_key && self.memory.boxes_hold_keys && self.open_box(BOX_DETOUR))
            || self.explore(sight, missing, may_fetch)
            || (lacks_key && self.open_box(f32::INFINITY))
        {
            Ok(Errand::Explore)
        } else if self.is_over_budget {
            Err(OVER_BUDGET)
        } else if missing == 0 {
            Err(BLOCKED)
        } else {
            Err(if lacks_key { NO_KEY } else { NOT_FOUND })
        }
    }

    fn do_job(&mut self) -> bool {
        let place = |job| match job {
            Job::Announce(_) => self.memory.first_found,
            Job::Match => self.memory.further_twin(),
            _ => None,
        };
        let is_ready = |(job, place): &(Job, Option<Cell>)| match job {
            Job::Announce(_) | Job::Match => place.is_some(),
            Job::Open(door) => door & self.survey.openable != 0,
            _ => job.roles() & !self.survey.found == 0,
        };
        let ready: ArrayVec<_, 2> =
            self.orders.jobs.iter().map(|job| (*job, place(*job))).filter(is_ready).collect();
        let (cargo, roles) =
            ready.iter().fold((0, 0), |(cargo, roles), (job, _)| (cargo | job.cargo(), roles | job.roles()));
        let ending = |moment: &Moment| ready.iter().find_map(|(job, place)| finish(*job, *place, moment));
        // In one crowded room, going through an item can be much shorter than going round it.
        let may_cut_through =
            self.memory.knows_one_room() && ready.iter().all(|(job, _)| matches!(job, Job::Face(_)));
        let items = self.survey.items;
        !ready.is_empty()
            && ((may_cut_through && self.attempt(&items, Grain::Hands, f32::INFINITY, &ending).is_some())
                || self.by_any_means(cargo, roles, &ending))
    }

    /// Carrying an object while looking for its place saves coming back for it.
    fn fetch_cargo(&mut self) -> bool {
        let waiting = self.orders.jobs.iter().filter(|job| job.roles() & !self.survey.found != 0);
        let cargo = waiting.fold(0, |cargo, job| cargo | job.cargo()) & self.survey.found;
        cargo != 0
            && !self.memory.held.plays(cargo)
            && self.by_any_means(cargo, 0, &|moment| finish(Job::Take(cargo), None, moment))
    }

    /// Takes along a nearby key to a door that has been seen.
    fn fetch_key(&mut self) -> bool {
        let wanted = self.survey.locks & self.survey.keys;
        let take = |moment: &Moment| {
            (moment.held == Spot::EMPTY && is_key_among(wanted, moment.ahead))
                .then_some(Ending::by(Action::Pickup))
        };
        let held = self.memory.held;
        wanted != 0
            && !self.orders.spare_items
            && !is_key_among(wanted, held)
            && self.orders.jobs.iter().all(|job| !held.plays(job.cargo()))
            && self.attempt(&self.survey.useful(0), Grain::Hands, KEY_DETOUR, &take).is_some()
    }

    fn open_box(&mut self, limit: f32) -> bool {
        let boxes = self.survey.spare_boxes & self.survey.reach;
        let open = |moment: &Moment| {
            (moment.ahead.tile.is(Kind::Box) && moment.ahead.roles == 0).then_some(Ending::by(Action::Toggle))
        };
        !boxes.is_empty()
            && !self.orders.spare_doors
            && if limit.is_finite() {
                self.attempt(&Plane::EMPTY, Grain::Hands, limit, &open).is_some()
            } else {
                self.by_any_means(0, 0, &open)
            }
    }

    /// Looks first where the `missing` objects are likeliest, and in the end everywhere.
    fn explore(&mut self, sight: Sight, missing: Roles, may_fetch: bool) -> bool {
        let memory = self.memory;
        let names = || self.orders.named(missing).map(|(_, name)| name);
        let sides = names().map(|name| name.side.map_or(Lines::ALL, |side| memory.side_of_first_room(side)));
        let quarry = Quarry {
            items: missing == 0 || !names().all(Name::is_door),
            doors: names().any(Name::is_door),
            within: sides.reduce(Lines::union).unwrap_or(Lines::ALL),
        };
        let nearby = Quarry { within: quarry.within.intersection(memory.first_room()), ..quarry };
        let keys = Quarry { items: true, doors: false, within: Lines::ALL };
        let may_toggle = !self.orders.spare_doors;
        let border = self.survey.reach.grown();
        // A glimpse through one door is no reason to leave before the room's other doors are seen.
        let is_home = memory.first_room().on_both(memory.pose.cell.y()) >> memory.pose.cell.x() & 1 != 0;
        let finishes_room = memory.knows_one_room() || (is_home && !quarry.items);
        let look_for = |this: &mut Self, quarry, may_toggle| {
            let outlook = Outlook::new(memory, sight, quarry, may_toggle);
            !(outlook.wanted() & border).is_empty()
                && this.by_any_means(0, 0, &|moment| outlook.ending(moment))
        };
        (finishes_room && look_for(self, Some(nearby), false))
            || (may_fetch && self.fetch_key())
            || look_for(self, Some(quarry), may_toggle)
            || (quarry != keys && look_for(self, Some(keys), may_toggle))
            || look_for(self, None, may_toggle)
    }

    /// Searches ever more widely until there is a plan. Most need no item moved out of the way.
    fn by_any_means(
        &mut self,
        cargo: Roles,
        targets: Roles,
        ending: &impl Fn(&Moment) -> Option<Ending>,
    ) -> bool {
        let useful = self.survey.useful(cargo);

        let usual = useful | (self.survey.items & self.survey.doorsteps);
        if self.attempt(&usual, Grain::Hands, f32::INFINITY, ending).is_some() {
            return true;
        }
        let blockers = usual | self.survey.in_the_way(targets);
        [(blockers, Grain::Gaps), (blockers, Grain::Hands), (self.survey.items, Grain::Exact)]
            .iter()
            .any(|(movable, grain)| self.attempt(movable, *grain, f32::INFINITY, ending).is_some())
    }

    fn attempt(
        &mut self,
        movable: &Plane,
        grain: Grain,
        limit: f32,
        ending: &impl Fn(&Moment) -> Option<Ending>,
    ) -> Option<f32> {
        let (orders, survey, held) = (self.orders, &self.survey, self.memory.held);
        let may_toggle = !orders.spare_doors;
        let breakable = if may_toggle { *movable & survey.spare_boxes } else { Plane::EMPTY };
        let cargo = orders.jobs.iter().fold(0, |cargo, job| cargo | job.cargo());
        let movable = &if orders.spare_items { *movable & survey.useful(cargo) } else { *movable };
        let must_retake =
            orders.jobs.iter().any(|job| !matches!(job, Job::Put { .. }) && held.plays(job.roles()));
        // The more items a search may move, the likelier that one ends up in the way.
        let reluctance = match grain {
            Grain::Hands if *movable == survey.items && self.memory.knows_one_room() => 5,
            Grain::Hands => 1,
            Grain::Gaps | Grain::Exact => 6,
        };
        let freedom = Freedom {
            fringe: &survey.fringe,
            forbidden: &survey.forbidden,
            doorsteps: &survey.doorsteps,
            movable,
            breakable: &breakable,
            useful: &survey.useful(cargo),
            reluctance,
            may_drop: !orders.spare_items && (must_retake || !movable.is_empty()),
            may_toggle,
            grain,
        };
        let result = self.search.run(self.memory, &freedom, limit, ending);
        self.is_over_budget |= result == Err(Failure::OverBudget);
        result.ok()
    }
}

/// How `job` can be completed at this moment. Some jobs are done beside a `place`.
#[inline]
fn finish(job: Job, place: Option<Cell>, moment: &Moment) -> Option<Ending> {
    let Moment { pose, held, ahead, .. } = *moment;
    let is_there = || place.is_some_and(|place| place.neighbours().contains(&pose.cell));
    match job {
        Job::Face(target) => ahead.plays(target).then_some(Ending::ARRIVE),
        Job::Enter(target) => ahead.plays(target).then_some(Ending::by(Action::Forward)),
        Job::Take(target) => {
            (ahead.plays(target) && held == Spot::EMPTY).then_some(Ending::by(Action::Pickup))
        }
        // A door that is open must first be shut.
        Job::Open(door) => (ahead.plays(door) && (moment.can_open_door() || ahead.tile.is(Kind::OpenDoor)))
            .then_some(Ending::by(Action::Toggle)),
        Job::Put { moved, anchor, corners } => {
            let any_anchor = |cells: [Cell; 4]| cells.iter().any(|cell| moment.spot(*cell).plays(anchor));
            let is_near =
                || any_anchor(pose.front().neighbours()) || (corners && any_anchor(pose.front().diagonals()));
            (held.plays(moved) && ahead == Spot::EMPTY && is_near()).then_some(Ending::by(Action::Drop))
        }
        Job::Announce(_) => is_there().then_some(Ending::by(Action::Done)),
        Job::Match => is_there().then_some(Ending::ARRIVE),
    }
}
