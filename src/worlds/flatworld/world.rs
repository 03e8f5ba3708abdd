//! The state of an arena, with each cell knowing which characters reach into it.

use super::task::{Arena, Cell};

pub(super) type Point = (f64, f64);
/// A cell, or one of the margin around the grid.
pub(super) type Place = (i32, i32);

pub(super) const AGENT_RADIUS: f64 = 0.25;
pub(super) const PREDATOR_RADIUS: f64 = 0.35;
/// More than any rounding error.
pub(super) const SLACK: f64 = 1e-7;
const NONE: u32 = u32::MAX;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Slot {
    /// Its place among the arena's elements.
    kind: u8,
    /// Its place in the order that they appeared, which breaks ties between rays' hits.
    pub order: u32,
}

impl Slot {
    pub const EMPTY: Self = Self { kind: u8::MAX, order: 0 };

    #[inline]
    pub fn kind(self) -> Option<usize> {
        (self.kind != u8::MAX).then_some(self.kind.into())
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Completion {
    Success,
    /// By consuming the element of this kind.
    Killed(u8),
    Eaten,
    RanOut,
}

impl Completion {
    pub fn name(self) -> &'static str {
        match self {
            Self::Success => "success",
            Self::Killed(_) | Self::Eaten => "killed",
            Self::RanOut => "ran_out",
        }
    }
}

/// Each actuator uses the fields that it needs.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Agent {
    pub angle: f64,
    pub orientation: usize,
    pub speed: f64,
    pub velocity: Point,
    pub spin: f64,
    pub is_recoloured: bool,
    pub total: f64,
    pub completion: Option<Completion>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Predator {
    pub orientation: usize,
    pub habit: usize,
    pub steps_since_kill: u64,
}

/// Characters count through the agents and then the predators.
#[derive(Clone)]
pub(super) struct World {
    pub width: i32,
    pub height: i32,
    pub slots: Box<[Slot]>,
    next_order: u32,
    pub positions: Box<[Point]>,
    pub agents: Box<[Agent]>,
    pub predators: Box<[Predator]>,
    pub predator_count: usize,
    /// Linked lists of the characters whose squares reach into each cell. Each has a link for each corner.
    heads: Box<[u32]>,
    links: Box<[u32]>,
    pub scratch: Box<[u32]>,
}

/// `f64::floor` is a call on the baseline x86-64.
#[inline]
pub(super) fn floor(value: f64) -> i32 {
    let whole = value as i32;
    whole - i32::from(f64::from(whole) > value)
}

/// The distinct cells that hold a square's corners, row by row.
#[inline]
pub(super) fn touched((x, y): Point, half: f64) -> impl Iterator<Item = Place> + Clone {
    let (left, right) = (floor(x - half), floor(x + half));
    (floor(y - half)..floor(y + half) + 1)
        .flat_map(move |row| (left..right + 1).map(move |column| (column, row)))
}

impl World {
    pub fn heap_bytes(&self) -> usize {
        let cells = size_of_val(&*self.slots) + size_of_val(&*self.heads) + size_of_val(&*self.scratch);
        let bodies = size_of_val(&*self.positions) + size_of_val(&*self.links);
        cells + bodies + size_of_val(&*self.agents) + size_of_val(&*self.predators)
    }

    pub fn new(arena: &Arena, agents: usize) -> Self {
        let (cells, characters) = ((arena.width + 2) * (arena.height + 2), agents + arena.predators);
        Self {
            width: arena.width as i32,
            height: arena.height as i32,
            slots: vec![Slot::EMPTY; cells].into(),
            next_order: 0,
            positions: vec![(0.5, 0.5); characters].into(),
            agents: vec![Agent::default(); agents].into(),
            predators: vec![Predator::default(); arena.predators].into(),
            predator_count: 0,
            heads: vec![NONE; cells].into(),
            links: vec![NONE; 4 * characters].into(),
            scratch: vec![0; cells.max(agents)].into(),
        }
    }

    pub fn clear(&mut self) {
        self.slots.fill(Slot::EMPTY);
        self.heads.fill(NONE);
        self.agents.fill(Agent::default());
        (self.next_order, self.predator_count) = (0, 0);
    }

    #[inline]
    pub fn index(&self, (x, y): Place) -> usize {
        ((y + 1) * (self.width + 2) + x + 1) as usize
    }

    pub fn contains(&self, (x, y): Place) -> bool {
        (0..self.width).contains(&x) && (0..self.height).contains(&y)
    }

    #[inline]
    pub fn slot(&self, place: Place) -> Slot {
        self.slots[self.index(place)]
    }

    pub fn is_free(&self, place: Place) -> bool {
        self.slot(place) == Slot::EMPTY && self.characters_in(self.index(place)).next().is_none()
    }

    pub fn put(&mut self, index: usize, kind: usize) {
        self.slots[index] = Slot { kind: kind as u8, order: self.next_order };
        self.next_order += 1;
    }

    #[inline]
    pub fn is_predator(&self, character: usize) -> bool {
        character >= self.agents.len()
    }

    #[inline]
    pub fn radius(&self, character: usize) -> f64 {
        if self.is_predator(character) { PREDATOR_RADIUS } else { AGENT_RADIUS }
    }

    /// Finished agents are in no cell.
    #[inline]
    pub fn characters_in(&self, index: usize) -> impl Iterator<Item = usize> {
        let first = Some(self.heads[index]).filter(|link| *link != NONE);
        std::iter::successors(first, |link| Some(self.links[*link as usize]).filter(|link| *link != NONE))
            .map(|link| link as usize / 4)
    }

    /// The characters that may touch a disc, some of them more than once, with their squared distances.
    pub fn around(&self, centre: Point, radius: f64) -> impl Iterator<Item = (usize, f64)> {
        let near = touched(centre, radius).flat_map(|place| self.characters_in(self.index(place)));
        near.map(move |other| (other, squared_distance(centre, self.positions[other])))
    }

    pub fn start_character(&mut self, character: usize, (x, y): Cell) {
        self.positions[character] = (x as f64 + 0.5, y as f64 + 0.5);
        self.enter(character);
    }

    pub fn move_character(&mut self, character: usize, to: Point) {
        self.leave(character);
        self.positions[character] = to;
        self.enter(character);
    }

    fn corners(&self, character: usize) -> impl Iterator<Item = (usize, Place)> + use<> {
        (4 * character..).zip(touched(self.positions[character], self.radius(character) + SLACK))
    }

    fn enter(&mut self, character: usize) {
        for (link, place) in self.corners(character) {
            let index = self.index(place);
            self.links[link] = std::mem::replace(&mut self.heads[index], link as u32);
        }
    }

    pub fn leave(&mut self, character: usize) {
        for (link, place) in self.corners(character) {
            let index = self.index(place);
            let mut before = self.heads[index] as usize;
            if before == link {
                self.heads[index] = self.links[link];
                continue;
            }
            while self.links[before] as usize != link {
                before = self.links[before] as usize;
            }
            self.links[before] = self.links[link];
        }
    }
}

pub(super) fn squared_distance(one: Point, other: Point) -> f64 {
    (one.0 - other.0).powi(2) + (one.1 - other.1).powi(2)
}
