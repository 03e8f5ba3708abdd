//! The grid as objects see it, and the order of one step.

use super::{Colour, Dir, Object, Pos};
use crate::env::{Outcome, Rng};
use crate::worlds::minigrid::Action;

/// Names an object for the whole of an episode.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Id(u32);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Content {
    Empty,
    Wall(Colour),
    Object(Id),
}

#[derive(Clone)]
struct Entity {
    /// Taken out during its own callbacks.
    object: Option<Box<dyn Object>>,
    position: Option<Pos>,
    order: i32,
    /// Whether it was on the grid when this step began.
    is_due: bool,
}

/// A cell holds at most one object, and the agent may stand in it too. Beyond the grid all is wall.
#[derive(Clone)]
pub struct World {
    pub(super) size: Pos,
    cells: Vec<Content>,
    entities: Vec<Entity>,
    /// The objects by their order. Those made since the last step began are at the end.
    schedule: Vec<Id>,
    agent: Pos,
    heading: Dir,
    carried: Option<Id>,
    steps: u64,
    pub(super) max_steps: u64,
    outcome: Outcome,
    /// The first object that ended the episode in the latest step.
    ended_by: Option<Id>,
    rng: Rng,
}

impl World {
    pub(super) fn new(size: Pos, max_steps: u64, rng: Rng) -> Self {
        Self {
            size,
            cells: vec![Content::Empty; (size.x * size.y) as usize],
            entities: Vec::new(),
            schedule: Vec::new(),
            agent: Pos { x: -1, y: -1 },
            heading: Dir::East,
            carried: None,
            steps: 0,
            max_steps,
            outcome: Outcome::default(),
            ended_by: None,
            rng,
        }
    }

    pub(super) fn heap_bytes(&self) -> usize {
        // Each object has an allocation of its own, which is of at least this size.
        const OBJECT_BYTES: usize = 16;
        let objects = self.entities.len() * (size_of::<Entity>() + size_of::<Id>() + OBJECT_BYTES);
        size_of_val(&self.cells[..]) + objects
    }

    fn index(&self, at: Pos) -> Option<usize> {
        ((0..self.size.x).contains(&at.x) && (0..self.size.y).contains(&at.y))
            .then(|| (at.y * self.size.x + at.x) as usize)
    }

    pub(super) fn content(&self, at: Pos) -> Content {
        self.index(at).map_or(Content::Wall(Colour::Grey), |index| self.cells[index])
    }

    /// Whatever object was there leaves the grid.
    pub(super) fn set(&mut self, at: Pos, content: Content) {
        let Some(index) = self.index(at) else { return };
        if let Content::Object(Id(old)) = std::mem::replace(&mut self.cells[index], content) {
            self.entities[old as usize].position = None;
        }
        if let Content::Object(Id(new)) = content {
            self.entities[new as usize].position = Some(at);
        }
    }

    /// Whether a cell has no wall and no object. The agent does not count.
    pub fn is_empty(&self, at: Pos) -> bool {
        self.content(at) == Content::Empty
    }

    pub fn id_at(&self, at: Pos) -> Option<Id> {
        if let Content::Object(id) = self.content(at) { Some(id) } else { None }
    }

    pub fn object(&self, id: Id) -> Option<&dyn Object> {
        self.entities.get(id.0 as usize)?.object.as_deref()
    }

    /// `None` for an object that is carried or gone.
    pub fn position(&self, id: Id) -> Option<Pos> {
        self.entities.get(id.0 as usize)?.position
    }

    pub fn agent(&self) -> Pos {
        self.agent
    }

    pub fn heading(&self) -> Dir {
        self.heading
    }

    pub fn carried(&self) -> Option<&dyn Object> {
        self.object(self.carried?)
    }

    /// Counting the one under way.
    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// All chance must come from here, so that a seed decides an episode.
    pub fn rng(&mut self) -> &mut Rng {
        &mut self.rng
    }

    /// Puts a new object into a cell, if its `test_overlap` allows.
    pub fn place(&mut self, mut object: Box<dyn Object>, at: Pos) -> Option<Id> {
        if self.index(at).is_none() || !object.test_overlap(self, at) {
            return None;
        }
        let id = Id(self.entities.len() as u32);
        self.entities.push(Entity {
            order: object.step_order(),
            object: Some(object),
            position: None,
            is_due: false,
        });
        self.schedule.push(id);
        self.set(at, Content::Object(id));
        self.call(id, |object, world| object.created(world, id));
        Some(id)
    }

    /// Moves an object to a cell of the grid, in place of whatever is there.
    pub fn relocate(&mut self, id: Id, to: Pos) {
        if self.index(to).is_some() && (id.0 as usize) < self.entities.len() {
            self.remove(id);
            self.set(to, Content::Object(id));
        }
    }

    /// Takes an object off the grid, or out of the agent's hands.
    pub fn remove(&mut self, id: Id) {
        self.carried.take_if(|held| *held == id);
        self.position(id).into_iter().for_each(|at| self.set(at, Content::Empty));
    }

    /// To any cell of the grid.
    pub fn move_agent(&mut self, to: Pos) {
        self.agent = self.index(to).map_or(self.agent, |_| to);
    }

    pub fn turn_agent(&mut self, heading: Dir) {
        self.heading = heading;
    }

    /// The rewards of one step add up.
    pub fn add_reward(&mut self, reward: f64) {
        self.outcome.reward += reward;
    }

    /// Ends the episode after this step, with no reward of its own.
    pub fn end(&mut self, success: bool) {
        (self.outcome.terminated, self.outcome.success) = (true, self.outcome.success | success);
    }

    /// Ends it as the goal does.
    pub fn win(&mut self) {
        self.add_reward(1.0 - 0.9 * (self.steps as f64 / self.max_steps as f64));
        self.end(true);
    }

    /// Ends it as lava does.
    pub fn lose(&mut self) {
        self.add_reward(-1.0);
        self.end(false);
    }

    fn call(&mut self, id: Id, callback: impl FnOnce(&mut dyn Object, &mut Self)) {
        if let Some(mut object) = self.entities[id.0 as usize].object.take() {
            callback(object.as_mut(), self);
            if self.outcome.terminated {
                self.ended_by.get_or_insert(id);
            }
            self.entities[id.0 as usize].object = Some(object);
        }
    }

    pub(super) fn ending(&self) -> Option<&'static str> {
        if self.outcome.success { None } else { self.object(self.ended_by?)?.ending() }
    }

    pub(super) fn step(&mut self, action: Action) -> Outcome {
        self.ended_by = None;
        (self.steps, self.outcome) = (self.steps + 1, Outcome::default());
        self.entities.iter_mut().for_each(|entity| entity.is_due = entity.position.is_some());
        self.schedule.sort_unstable_by_key(|id| (self.entities[id.0 as usize].order, *id));
        let (early, all) =
            (self.schedule.partition_point(|id| self.entities[id.0 as usize].order < 0), self.schedule.len());
        (0..early).for_each(|turn| self.step_object(self.schedule[turn]));
        self.act(action);
        (early..all).for_each(|turn| self.step_object(self.schedule[turn]));
        if let Some(id) = self.id_at(self.agent) {
            self.call(id, |object, world| object.hit_agent(world, id));
        }
        Outcome { truncated: self.steps >= self.max_steps, ..self.outcome }
    }

    fn step_object(&mut self, id: Id) {
        if self.entities[id.0 as usize].is_due && self.position(id).is_some() {
            self.call(id, |object, world| object.step(world, id));
        }
    }

    fn act(&mut self, action: Action) {
        let (from, ahead) = (self.agent, self.agent + self.heading.step());
        let has = |id: Id, quality: fn(&dyn Object) -> bool| self.object(id).is_some_and(quality);
        match (action, self.content(ahead), self.carried) {
            (Action::Left, ..) => self.heading = self.heading.turned(-1),
            (Action::Right, ..) => self.heading = self.heading.turned(1),
            (Action::Forward, Content::Empty, _) => self.agent = ahead,
            (Action::Forward, Content::Object(id), _) => {
                self.agent = if has(id, |object| object.is_walkable()) { ahead } else { from };
                self.call(id, |object, world| object.stepped_on(world, id, from));
            }
            (Action::Pickup, Content::Object(id), None) if has(id, |object| object.is_portable()) => {
                self.remove(id);
                self.carried = Some(id);
                self.call(id, |object, world| object.do_pickup(world, id));
            }
            (Action::Drop, Content::Empty, Some(id)) => {
                self.relocate(id, ahead);
                self.call(id, |object, world| object.do_dropped(world, id));
            }
            (Action::Toggle, Content::Object(id), _) => {
                self.call(id, |object, world| object.toggle(world, id))
            }
            _ => {}
        }
    }
}
