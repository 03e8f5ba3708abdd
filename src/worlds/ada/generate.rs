//! Drawing the tasks of `AdA-Rules-v0`, after XLand-MiniGrid's generator.

use std::sync::Arc;

use anyhow::{Result, bail};
use arrayvec::ArrayVec;

use super::room::{Floor, Room};
use super::solver::solve;
use super::task::{Item, Predicate, Rule, Share, Task};
use crate::env::{Params, Rng};
use crate::worlds::minigrid::{Dir, Pos, pos};
use crate::worlds::templates;

const MAX_DRAWS: usize = 20_000;
/// So many placements are tried for each trial before the task is given up.
const MAX_PLACEMENTS: usize = 8;

#[derive(Clone, Copy)]
pub(super) struct Preset {
    depth: usize,
    /// The chance that an object which could be a product lies in the room instead.
    prune: f64,
    most_decoy_rules: usize,
    decoy_items: usize,
}

pub(super) const PRESETS: [(&str, Preset); 3] = [
    ("small", Preset { depth: 1, prune: 0.3, most_decoy_rules: 2, decoy_items: 2 }),
    ("trivial", Preset { depth: 0, prune: 0.0, most_decoy_rules: 0, decoy_items: 3 }),
    ("medium", Preset { depth: 2, prune: 0.1, most_decoy_rules: 3, decoy_items: 2 }),
];

impl Preset {
    pub fn most_rules(self) -> usize {
        (2 << self.depth) - 2 + self.most_decoy_rules
    }

    /// `None` if it runs out of kinds.
    fn draw(self, rng: &mut Rng) -> Option<Task> {
        let mut unused: Vec<Item> = (0..Item::COUNT as u8).map(Item).collect();
        rng.shuffle(&mut unused);
        let goal = predicate(rng, |_| unused.pop())?;
        let mut task = Task { goal, rules: ArrayVec::new(), items: ArrayVec::new(), depth: 0 };
        let mut frontier: Vec<Item> = goal.inputs().collect();
        for level in 1..=self.depth {
            for item in std::mem::take(&mut frontier) {
                if rng.unit() < self.prune {
                    task.items.push(item);
                    continue;
                }
                let when = predicate(rng, |_| unused.pop())?;
                task.rules.push(Rule { when, product: Some(item), is_useful: true });
                frontier.extend(when.inputs());
                task.depth = level;
            }
        }
        task.items.extend(frontier);
        for _ in 0..self.decoy_items {
            task.items.push(unused.pop()?);
        }
        for _ in 0..rng.between(0, self.most_decoy_rules) {
            let mut placed = task.items.clone();
            let when = predicate(rng, |rng| match rng.below(2) {
                0 => placed.swap_pop(rng.below(placed.len())),
                _ => unused.pop().inspect(|item| task.items.push(*item)),
            })?;
            let product = if rng.below(2) == 0 { None } else { Some(unused.pop()?) };
            if task.rules.iter().all(|rule| rule.when != when) && when != goal {
                task.rules.push(Rule { when, product, is_useful: false });
            }
        }
        rng.shuffle(&mut task.rules);
        Some(task)
    }
}

fn predicate(rng: &mut Rng, mut item: impl FnMut(&mut Rng) -> Option<Item>) -> Option<Predicate> {
    let first = item(rng)?;
    Some(match rng.below(3) {
        0 => Predicate::Hold(first),
        1 => Predicate::Near(first),
        _ => item(rng).map(|second| Predicate::Beside(first.min(second), first.max(second)))?,
    })
}

enum Ground {
    Room(Arc<Floor>),
    Stitched(templates::Config),
}

pub(super) struct Generator {
    pub preset: Preset,
    ground: Ground,
    /// 0 for three steps a cell.
    trial_steps: usize,
}

/// A trial's first state, and how many steps the solver takes from there.
pub(super) type Start = (Room, usize);

impl Generator {
    pub fn read(params: &mut Params) -> Result<Self> {
        let preset = params.choice(
            "preset",
            &PRESETS,
            "Rules in chains of up to 1 (small), 0 (trivial) or 2 (medium)",
        )?;
        let size = params.int("size", 7, 6..=32, "The room's side, with its walls")?;
        let help = "Stitch maps from this config.yaml, or default, rooms or mazes";
        let config = params.path("config", "", &templates::BUILT_IN_CONFIGS, help)?;
        let ground = if config.as_os_str().is_empty() {
            Ground::Room(Arc::new(Floor::square(size)))
        } else {
            params.warn_of_unused(&["size"], "with `config`, which gives the map's size");
            Ground::Stitched(templates::Config::open(&config, &[])?)
        };
        let trial_steps =
            params.int("trial_steps", 0, 0..=100_000, "A trial's limit; 0 for three steps a cell")?;
        Ok(Self { preset, ground, trial_steps })
    }

    pub fn limit(&self, floor: &Floor) -> usize {
        if self.trial_steps == 0 { 3 * floor.is_open.len() } else { self.trial_steps }
    }

    /// A task of that share, with so many starts from which the solver succeeds.
    pub fn draw(
        &self,
        share: Option<Share>,
        count: usize,
        rng: &mut Rng,
        starts: &mut Vec<Start>,
    ) -> Result<Task> {
        let floor = self.floor(rng)?;
        let mut cells: Vec<Pos> = floor.cells().collect();
        for _ in 0..MAX_DRAWS {
            let is_wanted = |task: &Task| {
                task.items.len() < cells.len()
                    && share.is_none_or(|share| task.share(self.preset.depth == 0) == share)
            };
            let Some(task) = self.preset.draw(rng).filter(is_wanted) else { continue };
            let mut place = |_| {
                (0..=task.items.len()).for_each(|at| {
                    let other = rng.between(at, cells.len() - 1);
                    cells.swap(at, other);
                });
                let items = cells[1..].iter().copied().zip(task.items.iter().copied()).collect();
                let room = Room {
                    floor: floor.clone(),
                    agent: cells[0],
                    dir: Dir::ALL[rng.below(4)],
                    held: None,
                    items,
                };
                let steps = solve(&task, &room, self.limit(&floor)).filter(|_| !room.fulfils(task.goal))?;
                Some((room, steps))
            };
            starts.clear();
            starts.extend((0..count).map_while(|_| (0..MAX_PLACEMENTS).find_map(&mut place)));
            if starts.len() == count {
                return Ok(task);
            }
        }
        bail!("none of {MAX_DRAWS} tasks could be solved; give them more room or more `trial_steps`")
    }

    fn floor(&self, rng: &mut Rng) -> Result<Arc<Floor>> {
        Ok(match &self.ground {
            Ground::Room(floor) => floor.clone(),
            Ground::Stitched(config) => {
                let map = config.stitch(rng)?.0;
                Arc::new(Floor {
                    size: pos(map.width as i32, map.height() as i32),
                    is_open: map.largest_region(),
                })
            }
        })
    }
}
