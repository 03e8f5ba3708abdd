//! Following the agent's progress through an instruction.

use arrayvec::ArrayVec;

use super::mission::{Clause, Instruction};
use crate::worlds::minigrid::{Action, Change, IdSet, Job, Kind, Loss, Orders, Pos, Task, Verdict, World};

/// No level that can have things taken away has more items than this.
const MAX_ITEMS: usize = 32;

#[derive(Clone, Debug, Default)]
pub(crate) struct Verifier {
    /// Facing anything else settles nothing, unless the action changed the grid.
    watched: IdSet,
    /// Python refreshes its record of where objects are only at a `drop`, even one that fails. Until
    /// then, an object that was picked up or opened can still be gone to in the cell that it left.
    vacated: ArrayVec<(Pos, u8), MAX_ITEMS>,
    stage: usize,
    /// Which clauses of the present stage are done.
    done: [bool; 2],
    instruction: Instruction,
    room_size: usize,
}

impl Verifier {
    pub(super) fn new(instruction: Instruction, room_size: usize) -> Self {
        let mut verifier = Self { instruction, room_size, ..Self::default() };
        verifier.watch();
        verifier
    }

    /// The clauses that can be done now.
    pub(crate) fn pending(&self) -> impl Iterator<Item = &Clause> {
        let clauses = self.instruction.stages.get(self.stage).into_iter().flatten();
        clauses.zip(self.done).filter_map(|(clause, done)| (!done).then_some(clause))
    }

    pub(super) fn instruction(&self) -> &Instruction {
        &self.instruction
    }

    pub(super) fn room_size(&self) -> usize {
        self.room_size
    }

    pub(super) fn has_passed(&self, (stage, place): (usize, usize)) -> bool {
        stage < self.stage || (stage == self.stage && self.done[place])
    }

    fn is_strict(&self) -> bool {
        self.instruction.strict.get(self.stage) == Some(&true)
    }

    fn watch(&mut self) {
        let faced = self.pending().filter_map(|clause| match clause {
            Clause::GoTo(target) | Clause::Open(target) => Some(target.objects),
            _ => None,
        });
        let faced = faced.fold(IdSet::default(), IdSet::union);
        self.watched = if self.is_strict() { IdSet::EVERYTHING } else { faced };
    }

    fn is_met(&self, clause: &Clause, world: &World, action: Action, change: Option<Change>) -> bool {
        let front = world.front();
        match (clause, change) {
            (Clause::GoTo(target), _) => {
                target.objects.contains(world.grid.id(front))
                    || self.vacated.iter().any(|(at, id)| *at == front && target.objects.contains(*id))
            }
            (Clause::Open(door), _) => {
                action == Action::Toggle
                    && door.objects.contains(world.grid.id(front))
                    && world.grid.tile(front).is(Kind::OpenDoor)
            }
            (Clause::PickUp(target), Some(Change::PickedUp(id))) => target.objects.contains(id),
            (Clause::PutNext { moved, anchor }, Some(Change::Dropped(id))) => {
                moved.objects.contains(id)
                    && front.neighbours().iter().any(|at| anchor.objects.contains(world.grid.id(*at)))
            }
            _ => false,
        }
    }

    /// Ticks off what this step achieved in the present stage, and says whether that completes it.
    fn completes_stage(&mut self, world: &World, action: Action, change: Option<Change>) -> bool {
        for index in 0..self.instruction.stages[self.stage].len() {
            self.done[index] |=
                self.is_met(&self.instruction.stages[self.stage][index], world, action, change);
        }
        self.pending().next().is_none()
    }

    /// How a step that completed no stage loses a strict mission, if it does.
    fn blunder(&self, world: &World, action: Action) -> Option<Loss> {
        if !self.is_strict() {
            return None;
        }
        self.pending().find_map(|clause| match clause {
            Clause::Open(_) if action == Action::Toggle && world.grid.tile(world.front()).is_door() => {
                let is_early = self.is_opened_later(world.grid.id(world.front()));
                Some(if is_early { Loss::WrongOrder } else { Loss::WrongDoor })
            }
            Clause::PickUp(_) if action == Action::Pickup && world.is_carrying() => Some(Loss::WrongObject),
            _ => None,
        })
    }

    fn is_opened_later(&self, id: u8) -> bool {
        let mut later = self.instruction.stages.iter().skip(self.stage + 1).flatten();
        later.any(|clause| matches!(clause, Clause::Open(door) if door.objects.contains(id)))
    }

    fn judge(&mut self, world: &World, action: Action, mut change: Option<Change>) -> Verdict {
        if action == Action::Drop {
            self.vacated.clear();
        } else if let Some(Change::PickedUp(id) | Change::OpenedBox(id)) = change
            && self
                .instruction
                .clauses()
                .any(|clause| matches!(clause, Clause::GoTo(target) if target.objects.contains(id)))
        {
            self.vacated.push((world.front(), id));
        }
        let stage_before = self.stage;
        while self.stage < self.instruction.stages.len() && self.completes_stage(world, action, change) {
            (self.stage, self.done) = (self.stage + 1, [false; 2]);
            // The same step counts for the next stage, which takes the hands to have been empty before.
            change =
                (action == Action::Pickup && world.is_carrying()).then_some(Change::PickedUp(world.held.id));
        }
        self.watch();
        if self.stage == self.instruction.stages.len() {
            Verdict::Won
        } else if self.stage == stage_before
            && let Some(loss) = self.blunder(world, action)
        {
            Verdict::Lost(loss)
        } else {
            Verdict::Undecided
        }
    }
}

impl Task for Verifier {
    #[inline]
    fn step(&mut self, world: &mut World, action: Action) -> Verdict {
        let change = world.act(action);
        if change.is_some() | self.watched.contains(world.grid.id(world.front())) | !self.vacated.is_empty() {
            self.judge(world, action, change)
        } else {
            Verdict::Undecided
        }
    }

    fn losses(&self, _: &World) -> Vec<Loss> {
        let Instruction { stages, strict, .. } = &self.instruction;
        let mut losses = Vec::new();
        for clause in (0..stages.len()).filter(|stage| strict[*stage]).flat_map(|stage| &stages[stage]) {
            match clause {
                Clause::Open(_) if stages[1].is_empty() => losses.push(Loss::WrongDoor),
                Clause::Open(_) => losses.extend([Loss::WrongDoor, Loss::WrongOrder]),
                Clause::PickUp(_) => losses.push(Loss::WrongObject),
                _ => {}
            }
        }
        losses
    }

    fn orders(&self, _: &World) -> Orders {
        let mut orders = Orders::default();
        orders.room_size = Some(self.room_size);
        for (stage, clauses) in self.instruction.stages.iter().enumerate() {
            for (clause, done) in clauses.iter().zip(self.done) {
                let job = clause.job(&mut orders);
                if stage == self.stage && !done {
                    orders.jobs.push(job);
                    orders.spare_doors |= self.is_strict() && matches!(job, Job::Open(_));
                    orders.spare_items |= self.is_strict() && matches!(job, Job::Take(_));
                }
            }
        }
        orders
    }

    fn trips(&self) -> u32 {
        self.instruction.clauses().flat_map(Clause::descriptions).count() as u32
    }
}
