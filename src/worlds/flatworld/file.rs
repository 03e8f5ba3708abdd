//! Tasks that users write in TOML. `docs/flatworld.md` has the format.

use std::f64::consts::TAU;
use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};
use serde::Deserialize;

use super::task::MAX_CHARACTERS;
use super::{Arena, Cell, Element, Random, Start, Task};
use crate::text;

pub(super) const EXAMPLE_NAME: &str = "example";
const EXAMPLE: &str = include_str!("../../../configs/flatworld/example.toml");
const FORMAT_VERSION: u32 = 1;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct TaskFile {
    version: Option<u32>,
    grid: Option<Cell>,
    #[serde(default)]
    map: String,
    min_cumulative_reward: Option<f64>,
    fov: Option<f64>,
    rotation_step: Option<f64>,
    movement_step: Option<f64>,
    background: Option<[u8; 3]>,
    #[serde(default)]
    element: Vec<Element>,
    #[serde(default)]
    place: Vec<Placing>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct Placing {
    /// `agent`, `predator`, or an element's name or letter.
    what: String,
    at: Option<Cell>,
    /// Two corners of where the random cells lie.
    within: Option<[Cell; 2]>,
    count: Option<usize>,
    angle: Option<f64>,
}

impl TaskFile {
    pub fn open(path: &Path) -> Result<Self> {
        let is_example = path.as_os_str() == EXAMPLE_NAME;
        let text = if is_example { EXAMPLE.into() } else { text::read_file(path, 16 << 20)? };
        Self::parse(&text).with_context(|| path.display().to_string())
    }

    pub fn parse(text: &str) -> Result<Self> {
        ensure!(!text.trim().is_empty(), "it is empty");
        let mut file: Self = toml::from_str(text).map_err(|error| anyhow!(text::toml_fault(text, &error)))?;
        ensure!(file.version.is_none_or(|version| version == FORMAT_VERSION), "it is from a newer gridlab");
        let rows = Vec::from_iter(
            file.map
                .lines()
                .map(|line| Vec::from_iter(line.chars().filter(|c| !c.is_whitespace())))
                .filter(|row| !row.is_empty()),
        );
        file.grid = file.grid.or(rows.first().map(|first| (first.len(), rows.len())));
        file.arena().check()?;
        let (known, mut drawn) = (file.elements(), Vec::new());
        for (y, row) in rows.iter().enumerate() {
            ensure!(
                row.len() == rows[0].len(),
                "row {} of `map` has {} cells, and its first has {}",
                y + 1,
                row.len(),
                rows[0].len()
            );
            for (x, letter) in row.iter().enumerate().filter(|(_, letter)| !".·".contains(**letter)) {
                let is_known =
                    "AP".contains(*letter) || known.iter().any(|element| element.letter == *letter);
                ensure!(
                    is_known,
                    "row {}, column {} of `map`: no element has the letter `{letter}`",
                    y + 1,
                    x + 1
                );
                drawn.push(Placing { what: letter.to_string(), at: Some((x, y)), ..Placing::default() });
            }
        }
        for (number, placing) in file.place.iter_mut().enumerate() {
            placing.resolve(&known).with_context(|| format!("`place` number {}", number + 1))?;
        }
        file.place.splice(..0, drawn);
        // What has a cell of its own goes first, so that nothing random takes it.
        file.place.sort_by_key(|placing| placing.at.is_none());
        Ok(file)
    }

    fn elements(&self) -> Vec<Element> {
        [Element::built_in(), self.element.clone()].concat()
    }

    fn count(&self, what: &str) -> usize {
        self.place
            .iter()
            .filter(|placing| placing.what == what)
            .fold(0, |sum, placing| sum.saturating_add(placing.count.unwrap_or(1)))
    }
}

impl Placing {
    /// Leaves a letter in `what`.
    fn resolve(&mut self, known: &[Element]) -> Result<()> {
        let named = [("agent", 'A'), ("predator", 'P')]
            .into_iter()
            .chain(known.iter().map(|element| (&*element.name, element.letter)));
        let found = named
            .clone()
            .find(|(name, letter)| name.eq_ignore_ascii_case(&self.what) || letter.to_string() == self.what);
        let advice = || {
            format!(
                "there is no `{}`; {}",
                self.what,
                crate::error::suggestion(&self.what, named.map(|(name, _)| name))
            )
        };
        self.what = found.with_context(advice)?.1.into();
        ensure!(
            self.at.is_none() || (self.count.is_none() && self.within.is_none()),
            "`at` goes with neither `count` nor `within`"
        );
        ensure!(self.angle.is_none() || self.what == "A", "only an agent has an `angle`");
        Ok(())
    }

    fn carry_out(&self, what: &str, count: usize, start: &mut Start<'_>, random: &mut Random) -> Result<()> {
        let is_within = |(x, y): Cell| {
            self.within.is_none_or(|[from, to]| (from.0..=to.0).contains(&x) && (from.1..=to.1).contains(&y))
        };
        let free = if self.at.is_some() { 1 } else { start.shuffle_cells(random, is_within) };
        ensure!(count <= free, "{count} of `{what}` do not fit into {free} free cells");
        (0..count).try_for_each(|number| {
            let cell = self.at.unwrap_or_else(|| start.shuffled(number));
            match what.chars().next().unwrap_or_default() {
                'A' => start.add_agent(cell, self.angle.unwrap_or_else(|| random.uniform(0.0, TAU))),
                'P' => start.add_predator(cell),
                letter => start.add_element(letter, cell),
            }
        })
    }
}

impl Task for TaskFile {
    fn arena(&self) -> Arena {
        let ((width, height), agents) = (self.grid.unwrap_or((10, 10)), self.count("A"));
        let usual = Arena::new(width, height);
        Arena {
            min_cumulative_reward: self.min_cumulative_reward.unwrap_or(usual.min_cumulative_reward),
            fov: self.fov.unwrap_or(usual.fov),
            rotation_step: self.rotation_step.unwrap_or(usual.rotation_step),
            movement_step: self.movement_step.unwrap_or(usual.movement_step),
            background: self.background.unwrap_or(usual.background),
            elements: self.elements(),
            agents: if agents > 0 {
                agents..=agents
            } else {
                1..=width.saturating_mul(height).clamp(1, MAX_CHARACTERS)
            },
            predators: self.count("P"),
            ..usual
        }
    }

    fn lay_out(&self, start: &mut Start<'_>, random: &mut Random) -> Result<()> {
        self.place.iter().try_for_each(|placing| {
            placing.carry_out(&placing.what, placing.count.unwrap_or(1), start, random)
        })?;
        if self.count("A") == 0 {
            Placing::default().carry_out("A", start.agents(), start, random)
        } else {
            Ok(())
        }
    }
}
