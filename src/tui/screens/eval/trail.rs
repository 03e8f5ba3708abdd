//! Where an agent went in an episode and what it saw, read off the episode's frames.

use std::collections::BTreeMap;

use anyhow::Result;

use crate::env::{Env, Episode, LegendEntry};
use crate::frame::{Cell, Color, Frame, Shape};
use crate::run::Played;
use crate::tui::widgets::Marks;

#[derive(Default)]
pub(super) struct Trail {
    /// The map's width and height.
    pub shape: (usize, usize),
    /// The agent's place in each state, as `x` and `y` in cells.
    places: Vec<(f64, f64)>,
    /// For each cell, the step at which it first came into view. Empty if the agent has no field of view.
    first_seen: Vec<Option<usize>>,
    /// The map at the start.
    cells: Vec<Cell>,
}

impl Trail {
    pub fn of(env: &dyn Env, played: &Played, agent: usize) -> Result<Self> {
        let mut episode = Episode::start(env.duplicate(), played.seed)?;
        let first = episode.env().frame_of(agent);
        let Some(map) = first.panels.first() else { return Ok(Self::default()) };
        let mut trail = Self { shape: (map.width, map.height), cells: map.cells.clone(), ..Self::default() };
        if !first.is_fully_observed && map.cells.iter().any(|cell| cell.lit) {
            trail.first_seen = vec![None; map.cells.len()];
        }
        trail.add(0, &first);
        for codes in played.actions.chunks(env.spec().codes_per_step()) {
            episode.play(codes)?;
            trail.add(episode.steps(), &episode.env().frame_of(agent));
            if episode.outcomes()[agent].is_over() {
                break;
            }
        }
        Ok(trail)
    }

    fn add(&mut self, step: usize, frame: &Frame) {
        let Some(map) = frame.panels.first() else { return };
        let cell_centre = map.focus.map(|(row, column)| (column as f64 + 0.5, row as f64 + 0.5));
        self.places.extend(map.bodies.last().map(|body| body.centre).or(cell_centre));
        for (first_seen, cell) in self.first_seen.iter_mut().zip(&map.cells) {
            if cell.lit {
                first_seen.get_or_insert(step);
            }
        }
    }

    /// The path up to a step, and the cells that had not been in view by then.
    pub fn marks(&self, step: usize) -> Marks {
        Marks {
            path: self.places.iter().take(step + 1).copied().collect(),
            unseen: self.first_seen.iter().map(|first| first.is_none_or(|first| first > step)).collect(),
            visits: Vec::new(),
        }
    }

    /// For each cell, how many states of the episode had the agent there.
    pub fn visits(&self) -> Vec<u32> {
        let (width, height) = self.shape;
        let mut visits = vec![0; width * height];
        for (x, y) in &self.places {
            if let Some(count) = visits.get_mut(*y as usize * width + *x as usize) {
                *count += 1;
            }
        }
        visits
    }

    /// Names the things that never came into view, if there are any.
    pub fn remark_on_sight(&self, legend: &[LegendEntry]) -> Option<String> {
        const MOST_NAMED: usize = 3;
        // For each name, how many such things there were, and how many of them stayed unseen.
        let mut counts: BTreeMap<String, (usize, usize)> = BTreeMap::new();
        for (cell, first_seen) in self.cells.iter().zip(&self.first_seen) {
            if let Some(name) = name_of(cell.lit(false), legend) {
                let (all, unseen) = counts.entry(name).or_default();
                *all += 1;
                *unseen += usize::from(first_seen.is_none());
            }
        }
        let mut names = Vec::new();
        for (name, (all, unseen)) in counts {
            match unseen {
                0 => {}
                _ if unseen == all => names.push(name),
                _ => names.push(format!("{name} ({unseen} of {all})")),
            }
        }
        match names.len() {
            0 => None,
            1..=MOST_NAMED => Some(format!("never saw: {}", names.join(", "))),
            count => {
                Some(format!("never saw: {} and {} more", names[..MOST_NAMED].join(", "), count - MOST_NAMED))
            }
        }
    }
}

/// A thing's name by the legend. The ground and the walls have none.
fn name_of(cell: Cell, legend: &[LegendEntry]) -> Option<String> {
    if cell.is_wall() || matches!(cell.glyph.shape, Shape::Floor | Shape::Void | Shape::Carpet) {
        return None;
    }
    if let Some(entry) = legend.iter().find(|entry| entry.cell == cell) {
        return Some(entry.meaning.clone());
    }
    // An entry without a colour stands for its shape in every colour.
    let of_any_colour = |entry: &&LegendEntry| entry.cell.color == Color::Plain;
    let same_shape = |entry: &&LegendEntry| entry.cell.glyph.shape == cell.glyph.shape;
    let entry = legend.iter().filter(of_any_colour).find(same_shape)?;
    Some(format!("{} {}", format!("{:?}", cell.color).to_lowercase(), entry.meaning))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::worlds;

    const LEFT: usize = 0;
    const FORWARD: usize = 2;

    fn trail_of(settings: &[(&str, &str)], actions: &[usize]) -> (Trail, Option<String>) {
        let env = worlds::find("MiniGrid-MemoryS11-v0").unwrap().setup(settings).unwrap().env;
        let mut episode = Episode::start(env.clone(), 0).unwrap();
        episode.retrace(0, actions).unwrap();
        let trail = Trail::of(env.as_ref(), &Played::of(&episode), 0).unwrap();
        let remark = trail.remark_on_sight(&env.spec().legend);
        (trail, remark)
    }

    #[test]
    fn an_agent_that_never_looks_back_is_found_out() {
        let (trail, remark) = trail_of(&[], &[FORWARD, FORWARD]);
        assert_eq!(remark.unwrap(), "never saw: green ball (1 of 2)");
        assert_eq!(trail.marks(2).path, [(7.5, 5.5), (8.5, 5.5), (9.5, 5.5)]);
        assert_eq!(trail.visits().iter().sum::<u32>(), 3);

        let (trail, remark) =
            trail_of(&[], &[FORWARD, FORWARD, LEFT, LEFT, FORWARD, FORWARD, FORWARD, FORWARD, FORWARD]);
        assert_eq!(remark, None);
        let cue = 4 * 11 + 1;
        assert!(trail.marks(2).unseen[cue] && !trail.marks(9).unseen[cue]);
    }

    #[test]
    fn nothing_is_unseen_to_an_agent_that_observes_the_whole_map() {
        let (trail, remark) = trail_of(&[("observation", "full")], &[FORWARD]);
        assert!(remark.is_none() && trail.marks(1).unseen.is_empty());
    }
}
