//! Tasks that users write in TOML. `docs/flatworld.md` has the format.

use std::f64::consts::TAU;
use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};
use serde::Deserialize;

use super::task::{MAX_CHARACTERS, MAX_SIDE};
use super::{Arena, Cell, Element, Random, Start, Task, numbers};
use crate::{console, memory, text};

pub(super) const EXAMPLE_NAME: &str = "example";
const EXAMPLE: &str = include_str!("../../../configs/flatworld/example.toml");
/// Roughly what parsing takes for each key, value or table.
const BYTES_PER_TOKEN: usize = 500;
const FORMAT_VERSION: usize = 1;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct TaskFile {
    #[serde(default, deserialize_with = "numbers::whole")]
    version: Option<usize>,
    #[serde(default, deserialize_with = "numbers::cell")]
    grid: Option<Cell>,
    #[serde(default)]
    map: String,
    min_cumulative_reward: Option<f64>,
    fov: Option<f64>,
    rotation_step: Option<f64>,
    movement_step: Option<f64>,
    #[serde(default, deserialize_with = "numbers::rgb")]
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
    #[serde(default, deserialize_with = "numbers::cell")]
    at: Option<Cell>,
    /// The top left and bottom right corners of where the random cells lie.
    #[serde(default, deserialize_with = "numbers::corners")]
    within: Option<[Cell; 2]>,
    #[serde(default, deserialize_with = "numbers::whole")]
    count: Option<usize>,
    angle: Option<f64>,
}

impl TaskFile {
    pub fn open(path: &Path) -> Result<Self> {
        let is_example = path.as_os_str() == EXAMPLE_NAME;
        let text = if is_example { EXAMPLE.into() } else { text::read_file(path, 16 << 20)? };
        let file = Self::parse(&text).with_context(|| path.display().to_string())?;
        if !is_example {
            crate::sources::restate(path, || {
                text.parse::<toml::Table>().map_or(text.clone(), |table| table.to_string())
            });
        }
        for oddity in file.oddities() {
            console::warn(format!("{}: {oddity}", path.display()));
        }
        Ok(file)
    }

    pub fn parse(text: &str) -> Result<Self> {
        ensure!(!text.trim().is_empty(), "it is empty");
        // Text that is copied from a web page has no-break spaces.
        let text = &text.replace('\u{A0}', " ");
        let tokens = text.matches([',', '=', '[', '\n']).count();
        memory::is_available("reading it", tokens * BYTES_PER_TOKEN, "draw what is fixed in `map`")?;
        let mut file: Self = toml::from_str(text).map_err(|error| anyhow!(text::toml_fault(text, &error)))?;
        let version = file.version.unwrap_or(FORMAT_VERSION);
        ensure!(version <= FORMAT_VERSION, "it is from a newer gridlab");
        ensure!(version == FORMAT_VERSION, "`version` must be {FORMAT_VERSION}, not {version}");
        file.grid = file.grid.or(file.map_size());
        file.arena().check()?;
        let known = file.elements();
        let drawn = file.drawn(&known)?;
        for (number, placing) in file.place.iter_mut().enumerate() {
            placing.resolve(&known).with_context(|| format!("`place` number {}", number + 1))?;
        }
        file.place.splice(..0, drawn);
        // What has a cell of its own goes first, so that nothing random takes it.
        file.place.sort_by_key(|placing| placing.at.is_none());
        Ok(file)
    }

    /// The letters of each row of `map`.
    fn rows(&self) -> impl Iterator<Item = impl Iterator<Item = char> + Clone> {
        let lines = self.map.lines().filter(|line| !line.trim().is_empty());
        lines.map(|line| line.chars().filter(|letter| !letter.is_whitespace()))
    }

    fn map_size(&self) -> Option<Cell> {
        Some((self.rows().next()?.count(), self.rows().count()))
    }

    /// What `map` places.
    fn drawn(&self, known: &[Element]) -> Result<Vec<Placing>> {
        let (width, height) = self.map_size().unwrap_or_default();
        ensure!(width.max(height) <= MAX_SIDE, "`map` is {width}×{height}, and a side may be {MAX_SIDE}");
        let mut drawn = Vec::new();
        for (y, row) in self.rows().enumerate() {
            let length = row.clone().count();
            ensure!(length == width, "row {} of `map` has {length} cells, and its first has {width}", y + 1);
            for (x, letter) in row.enumerate().filter(|(_, letter)| !".·".contains(*letter)) {
                let is_known = "AP".contains(letter) || known.iter().any(|element| element.letter == letter);
                ensure!(
                    is_known,
                    "row {}, column {} of `map`: no element has the letter `{letter}`",
                    y + 1,
                    x + 1
                );
                drawn.push(Placing { what: letter.to_string(), at: Some((x, y)), ..Placing::default() });
            }
        }
        Ok(drawn)
    }

    /// What is allowed, and is probably not what the writer meant.
    pub fn oddities(&self) -> Vec<String> {
        let Arena { width, height, .. } = self.arena();
        let mut oddities = Vec::new();
        if let Some((columns, rows)) = self.map_size()
            && (columns, rows) != (width, height)
        {
            oddities.push(format!(
                "`map` is {columns}×{rows}, and is put at the top left of a `grid` of {width}×{height}"
            ));
        }
        for Element { name, letter, reward, consumed, ends_episode, .. } in &self.element {
            if !consumed && (*reward != 0.0 || *ends_episode) {
                oddities.push(format!(
                    "`reward` and `ends_episode` of `{name}` have no effect without `consumed = true`"
                ));
            }
            let is_made = self.element.iter().any(|other| other.turns_into.as_ref() == Some(name));
            if !is_made && self.count(&letter.to_string()) == 0 {
                oddities.push(format!("`{name}` is never placed"));
            }
        }
        for placing in &self.place {
            if let Some([_, (x, y)]) = placing.within
                && (x >= width || y >= height)
            {
                oddities.push(format!(
                    "`within` reaches [{x}, {y}], and the grid's last cell is [{}, {}]",
                    width - 1,
                    height - 1
                ));
            }
            if let Some(angle) = placing.angle
                && angle.abs() > TAU
            {
                oddities.push(format!("`angle = {angle}` is taken as radians, and is more than a full turn"));
            }
        }
        oddities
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
        let region = if self.within.is_some() { " `within` its corners" } else { "" };
        ensure!(count <= free, "{count} of `{what}` do not fit into {free} free cells{region}");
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
