//! The GridWorlds family. Rows and columns count from 0.

mod bots;
mod frames;
mod layouts;
mod parameters;
mod rules;
mod sokoban;

use std::collections::{HashMap, VecDeque};
use std::fmt::Debug;
use std::hash::Hash;

use gridlab::env::{Actions, Env, Outcome};
use gridlab::worlds::{self, Entry};
use serde_json::Value;

use crate::support::{observe, step};

type Spot = (usize, usize);

const AGENT: usize = 0;
const WALL: usize = 1;
const GOAL: usize = 2;

const UP: usize = 0;
const DOWN: usize = 1;
const LEFT: usize = 2;
const RIGHT: usize = 3;
const PICK_UP: usize = 4;
const DROP: usize = 5;

const FORWARD: usize = 0;
const BACKWARD: usize = 1;
const TURN_LEFT: usize = 2;
const TURN_RIGHT: usize = 3;

const NOTHING: Outcome = Outcome::running(0.0);

fn family() -> impl Iterator<Item = Entry> {
    worlds::entries().into_iter().filter(|entry| entry.id().starts_with("GridWorlds-"))
}

fn refusal(name: &str, settings: &[(&str, &str)]) -> String {
    format!("{:#}", worlds::make(&format!("GridWorlds-{name}-v0"), settings).err().expect("a refusal"))
}

/// An environment without a step limit, read through its observation.
#[derive(Clone)]
struct Game(Box<dyn Env>);

impl Game {
    fn new(name: &str, settings: &[(&str, &str)]) -> Self {
        let settings = [&[("max_steps", "0")], settings].concat();
        Self(worlds::make(&format!("GridWorlds-{name}-v0"), &settings).unwrap())
    }

    fn reset(&mut self, seed: u64) -> &mut Self {
        self.0.reset(seed).unwrap();
        self
    }

    /// The start of the first episode that is as wanted.
    fn starting(mut self, wanted: impl Fn(&Self) -> bool) -> Self {
        (0..200_000).find(|seed| wanted(self.reset(*seed))).expect("a seed with such a start");
        self
    }

    fn act(&mut self, action: usize) -> Outcome {
        step(&mut *self.0, Actions::Discrete(&[action]))[0]
    }

    /// Takes several actions, of which only the last may bring anything.
    fn acts(&mut self, actions: &[usize]) -> Outcome {
        let (last, before) = actions.split_last().unwrap();
        for action in before {
            assert_eq!(self.act(*action), NOTHING, "\n{}", self.text());
        }
        self.act(*last)
    }

    fn shape(&self) -> &[usize] {
        &self.0.spec().observations.fields()[0].shape
    }

    fn all(&self, layer: usize) -> Vec<Spot> {
        let (area, width) = (self.shape()[1] * self.shape()[2], self.shape()[2]);
        let flags = &self.0.state().unwrap()[layer * area..][..area];
        (0..area).filter(|cell| flags[*cell] == 1).map(|cell| (cell / width, cell % width)).collect()
    }

    fn has(&self, layer: usize, (row, column): Spot) -> bool {
        self.0.state().unwrap()[(layer * self.shape()[1] + row) * self.shape()[2] + column] == 1
    }

    fn only(&self, layer: usize) -> Spot {
        let spots = self.all(layer);
        assert_eq!(spots.len(), 1, "layer {layer} of\n{}", self.text());
        spots[0]
    }

    fn scalar(&self, name: &str) -> u8 {
        let field = self.0.spec().observations.fields().iter().find(|field| field.name == name).unwrap();
        observe(&*self.0).row(0).bytes_of(field)[0]
    }

    fn info(&self, name: &str) -> Value {
        self.0.info()[name].clone()
    }

    fn text(&self) -> String {
        self.0.frame().text()
    }

    /// The rows of one panel, joined by spaces.
    fn picture(&self, panel: usize) -> String {
        let frame = self.0.frame();
        let rows =
            frame.panels[panel].rows().map(|row| row.iter().map(|cell| cell.glyph.unicode[0]).collect());
        rows.collect::<Vec<String>>().join(" ")
    }

    /// Every cell that the agent can walk to around some layers, with its distance.
    fn reachable(&self, blocking: &[usize]) -> HashMap<Spot, usize> {
        let mut found = HashMap::from([(self.only(AGENT), 0)]);
        let mut frontier = VecDeque::from([self.only(AGENT)]);
        while let Some(spot) = frontier.pop_front() {
            for next in [UP, DOWN, LEFT, RIGHT].map(|action| beside(spot, action)) {
                if !found.contains_key(&next) && !blocking.iter().any(|layer| self.has(*layer, next)) {
                    found.insert(next, found[&spot] + 1);
                    frontier.push_back(next);
                }
            }
        }
        found
    }
}

fn beside((row, column): Spot, action: usize) -> Spot {
    [(row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1)][action]
}

/// Checks that `draw` has so many results, each with its expected share to within five standard deviations.
fn assert_shares<T: Hash + Eq + Debug>(
    draws: u64,
    results: usize,
    share: impl Fn(&T) -> f64,
    draw: impl FnMut(u64) -> T,
) {
    let mut counts: HashMap<T, f64> = HashMap::new();
    (0..draws).map(draw).for_each(|result| *counts.entry(result).or_default() += 1.0);
    assert_eq!(counts.len(), results, "{counts:?}");
    for (result, count) in &counts {
        let expected = share(result) * draws as f64;
        assert!((count - expected).abs() < 5.0 * expected.sqrt(), "{result:?}: {count}, not {expected}");
    }
}

fn assert_uniform<T: Hash + Eq + Debug>(results: usize, draw: impl FnMut(u64) -> T) {
    assert_shares((300 * results as u64).max(3000), results, |_| 1.0 / results as f64, draw);
}
