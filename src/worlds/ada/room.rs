//! The state of one trial, and what actions and rules do to it.

use std::sync::Arc;

use arrayvec::ArrayVec;

use super::task::{Item, Predicate, Rule};
use crate::worlds::minigrid::{Action, Dir, Pos, Tile, pos};

/// Which cells are not wall.
#[derive(Debug, PartialEq)]
pub(super) struct Floor {
    pub size: Pos,
    pub is_open: Vec<bool>,
}

impl Floor {
    /// `side` counts the walls.
    pub fn square(side: usize) -> Self {
        let is_inner = |line: usize| (1..side - 1).contains(&line);
        let is_open = (0..side * side).map(|at| is_inner(at / side) && is_inner(at % side)).collect();
        Self { size: pos(side as i32, side as i32), is_open }
    }

    pub fn index(&self, at: Pos) -> usize {
        (at.y * self.size.x + at.x) as usize
    }

    pub fn has(&self, at: Pos) -> bool {
        (0..self.size.x).contains(&at.x) && (0..self.size.y).contains(&at.y) && self.is_open[self.index(at)]
    }

    pub fn cells(&self) -> impl Iterator<Item = Pos> {
        (0..self.size.y).flat_map(|y| (0..self.size.x).map(move |x| pos(x, y))).filter(|at| self.has(*at))
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Room {
    pub floor: Arc<Floor>,
    pub agent: Pos,
    pub dir: Dir,
    pub held: Option<Item>,
    pub items: ArrayVec<(Pos, Item), { Item::COUNT }>,
}

impl Room {
    pub fn item_at(&self, at: Pos) -> Option<Item> {
        self.items.iter().find(|(place, _)| *place == at).map(|(_, item)| *item)
    }

    pub fn is_free(&self, at: Pos) -> bool {
        self.floor.has(at) && self.item_at(at).is_none()
    }

    pub fn tile(&self, at: Pos) -> Tile {
        if self.floor.has(at) { self.item_at(at).map_or(Tile::EMPTY, Item::tile) } else { Tile::WALL }
    }

    pub fn front(&self) -> Pos {
        self.agent + self.dir.step()
    }

    /// The first cell next to `at` that has `item`, clockwise from north.
    pub fn neighbour(&self, at: Pos, item: Item) -> Option<Pos> {
        (0..4).map(|turns| at + Dir::North.turned(turns).step()).find(|at| self.item_at(*at) == Some(item))
    }

    pub fn fulfils(&self, predicate: Predicate) -> bool {
        match predicate {
            Predicate::Hold(item) => self.held == Some(item),
            Predicate::Near(item) => self.neighbour(self.agent, item).is_some(),
            Predicate::Beside(first, second) => {
                self.items.iter().any(|(at, item)| *item == first && self.neighbour(*at, second).is_some())
            }
        }
    }

    /// Acts, and tries each rule once. It gives a bit for each rule that fired.
    pub fn step(&mut self, action: Action, rules: &[Rule]) -> u32 {
        let front = self.front();
        match (action, self.held, self.item_at(front)) {
            (Action::Left, ..) => self.dir = self.dir.turned(-1),
            (Action::Right, ..) => self.dir = self.dir.turned(1),
            (Action::Forward, ..) if self.is_free(front) => self.agent = front,
            (Action::Pickup, None, Some(item)) => {
                self.held = Some(item);
                self.replace(front, None);
            }
            (Action::Drop, Some(item), _) if self.is_free(front) => {
                self.held = None;
                self.items.push((front, item));
            }
            _ => return 0,
        }
        rules
            .iter()
            .enumerate()
            .fold(0, |fired, (place, rule)| fired | u32::from(self.apply(*rule, action)) << place)
    }

    fn apply(&mut self, Rule { when, product, .. }: Rule, action: Action) -> bool {
        match (when, action) {
            (Predicate::Hold(_), Action::Pickup) if self.fulfils(when) => self.held = product,
            (Predicate::Near(item), Action::Forward) if self.fulfils(when) => {
                for at in self.agent.neighbours() {
                    if self.item_at(at) == Some(item) {
                        self.replace(at, product);
                    }
                }
            }
            (Predicate::Beside(first, second), Action::Drop) => {
                let dropped = self.front();
                let pair = [(first, second), (second, first)]
                    .into_iter()
                    .find(|pair| self.item_at(dropped) == Some(pair.0));
                let Some(resting) = pair.and_then(|pair| self.neighbour(dropped, pair.1)) else {
                    return false;
                };
                self.replace(resting, product);
                self.replace(dropped, None);
            }
            _ => return false,
        }
        true
    }

    fn replace(&mut self, at: Pos, item: Option<Item>) {
        self.items.retain(|(place, _)| *place != at);
        self.items.extend(item.map(|item| (at, item)));
    }
}
