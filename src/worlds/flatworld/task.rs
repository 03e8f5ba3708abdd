//! What a task is: an arena, and a way to lay it out.

use std::f64::consts::PI;
use std::ops::RangeInclusive;

use anyhow::{Context, Result, ensure};

use super::world::{Slot, World};
use super::{Element, Random};

pub(super) const MAX_SIDE: usize = 1024;
pub(super) const MAX_CHARACTERS: usize = 10_000;

/// Column and row, from the top left.
pub type Cell = (usize, usize);

pub trait Task: Send + Sync + 'static {
    fn arena(&self) -> Arena;

    /// Places every agent, and whatever else there is, for one episode.
    fn lay_out(&self, start: &mut Start<'_>, random: &mut Random) -> Result<()>;
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Arena {
    pub width: usize,
    pub height: usize,
    /// An agent's episode ends when its total falls below this.
    pub min_cumulative_reward: f64,
    /// Angles are in radians.
    pub fov: f64,
    pub rotation_step: f64,
    pub movement_step: f64,
    pub background: [u8; 3],
    /// The seven built-in ones, and any of the task's own.
    pub elements: Vec<Element>,
    /// How many agents it can have. The fewest is the default.
    pub agents: RangeInclusive<usize>,
    /// The most predators that it places.
    pub predators: usize,
}

impl Arena {
    pub fn new(width: usize, height: usize) -> Self {
        Self {
            width,
            height,
            min_cumulative_reward: -1.0,
            fov: 110_f64.to_radians(),
            rotation_step: PI / 6.0,
            movement_step: 1.0 / 3.0,
            background: [0; 3],
            elements: Element::built_in(),
            agents: 1..=1,
            predators: 0,
        }
    }

    pub(super) fn check(&self) -> Result<()> {
        let Self { width, height, elements, .. } = self;
        ensure!(
            [width, height].iter().all(|side| (1..=MAX_SIDE).contains(side)),
            "the grid is {width}×{height}, and a side must be 1 to {MAX_SIDE}"
        );
        ensure!(self.min_cumulative_reward.is_finite(), "`min_cumulative_reward` must be finite");
        ensure!(
            (0.0..=2.0 * PI + 1e-9).contains(&self.fov),
            "`fov` must be from 0 to 2π radians, not {}",
            self.fov
        );
        ensure!(
            (0.005..=PI).contains(&self.rotation_step),
            "`rotation_step` must be from 0.005 to π radians, not {}",
            self.rotation_step
        );
        ensure!(
            (0.0..=1.0).contains(&self.movement_step),
            "`movement_step` must be from 0 to 1, not {}",
            self.movement_step
        );
        ensure!((1..=*self.agents.end()).contains(self.agents.start()), "a task needs an agent");
        ensure!(
            self.predators.max(*self.agents.end()) <= MAX_CHARACTERS,
            "there may be {MAX_CHARACTERS} agents, and as many predators"
        );
        ensure!(elements.len() < 255, "there may be 254 kinds of element");
        for (place, Element { name, letter, reward, turns_into, .. }) in elements.iter().enumerate() {
            ensure!(
                letter.is_ascii_alphanumeric() && !"AP".contains(*letter),
                "the letter of `{name}` must be a letter or digit other than A and P"
            );
            ensure!(
                elements[..place].iter().all(|other| other.letter != *letter && other.name != *name),
                "the name or letter of `{name}` is taken"
            );
            ensure!(reward.is_finite(), "the reward of `{name}` must be finite");
            ensure!(
                turns_into.iter().all(|other| elements.iter().any(|known| known.name == *other)),
                "`{name}` turns into an unknown element"
            );
        }
        Ok(())
    }
}

/// An episode being laid out.
pub struct Start<'a> {
    pub(super) arena: &'a Arena,
    pub(super) world: &'a mut World,
    pub(super) placed_agents: usize,
}

impl Start<'_> {
    /// How many agents are to be placed.
    pub fn agents(&self) -> usize {
        self.world.agents.len()
    }

    fn index(&self, (x, y): Cell) -> Result<usize> {
        let (width, height) = (self.arena.width, self.arena.height);
        ensure!(x < width && y < height, "the cell ({x}, {y}) is outside the {width}×{height} grid");
        Ok(self.world.index((x as i32, y as i32)))
    }

    /// Whether a cell is in the grid and holds nothing yet.
    pub fn is_free(&self, (x, y): Cell) -> bool {
        x < self.arena.width && y < self.arena.height && self.world.is_free((x as i32, y as i32))
    }

    /// Places the next agent at a cell's centre. The angle 0 is right, and π/2 is down.
    pub fn add_agent(&mut self, cell: Cell, angle: f64) -> Result<()> {
        ensure!(self.placed_agents < self.agents(), "the task places more than {} agents", self.agents());
        ensure!(angle.abs() <= 1e3, "an agent cannot start at the angle {angle}");
        self.index(cell)?;
        self.world.start_character(self.placed_agents, cell);
        self.world.agents[self.placed_agents].angle = angle;
        self.placed_agents += 1;
        Ok(())
    }

    /// Places an element by its letter.
    pub fn add_element(&mut self, letter: char, cell: Cell) -> Result<()> {
        let kind = self.arena.elements.iter().position(|element| element.letter == letter);
        let (kind, index) =
            (kind.with_context(|| format!("no element has the letter `{letter}`"))?, self.index(cell)?);
        ensure!(self.world.slots[index] == Slot::EMPTY, "the cell {cell:?} gets two elements");
        self.world.put(index, kind);
        Ok(())
    }

    pub fn add_predator(&mut self, cell: Cell) -> Result<()> {
        ensure!(
            self.world.predator_count < self.arena.predators,
            "the task places more than its {} predators",
            self.arena.predators
        );
        self.index(cell)?;
        self.world.start_character(self.agents() + self.world.predator_count, cell);
        self.world.predator_count += 1;
        Ok(())
    }

    /// Lists the free cells that `suits`, row by row, and shuffles them. [`Self::shuffled`] then gives them.
    pub fn shuffle_cells(&mut self, random: &mut Random, suits: impl Fn(Cell) -> bool) -> usize {
        let (mut count, width) = (0, self.arena.width);
        for cell in (0..self.arena.height).flat_map(|y| (0..width).map(move |x| (x, y))) {
            if suits(cell) && self.is_free(cell) {
                self.world.scratch[count] = (cell.1 * width + cell.0) as u32;
                count += 1;
            }
        }
        random.shuffle(&mut self.world.scratch[..count]);
        count
    }

    /// `place` must be below the count that [`Self::shuffle_cells`] gave.
    pub fn shuffled(&self, place: usize) -> Cell {
        let number = self.world.scratch[place] as usize;
        (number % self.arena.width, number / self.arena.width)
    }
}
