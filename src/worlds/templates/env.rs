//! A stitched or finished map as an environment.

use std::collections::BTreeSet;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};

use super::config::{BUILT_IN_CONFIGS, Config};
use super::map::{Code, Map};
use super::object::CHANNELS;
use super::objects::{Enemy, Plain};
use super::settings::{KEYS, Rules, spelled};
use super::world::Content;
use super::{Colour, Dir, Object, Pos, World, sheet, stitch};
use crate::console;
use crate::env::{Actions, Env, Layout, ObsKind, ObsMut, ObsSpace, Outcome, Params, Rng, Spec};
use crate::frame::{Cell, Field, Frame, Panel, Placement};
use crate::worlds::minigrid::{self, Action, Gaze, Kind, Sight, Tile, agent_cell, tile_cell};

const MISSION: &str = "get to the green goal square";
const SIGHT: Sight = Sight { size: 7, through_walls: false };

enum Source {
    Stitched(Config),
    Finished(Map),
}

#[derive(Clone)]
pub(super) struct Stitched {
    source: Arc<Source>,
    spec: Arc<Spec>,
    enemies: usize,
    /// `None` goes by the map's size.
    max_steps: Option<u64>,
    pub(super) world: World,
}

impl Stitched {
    pub fn new(params: &mut Params) -> Result<Self> {
        let help = "A config.yaml, or the built-in default, rooms or mazes";
        let config = params.path("config", "default", &BUILT_IN_CONFIGS, help)?;
        let help = "A finished map in a CSV, .xlsx or .ods file, to play instead of stitching";
        let path = params.path("map", "", &[], help)?;
        let mut changes = Vec::new();
        for key in KEYS {
            let help = format!("Takes the place of the config's map.{key}");
            let value = params.read_spelled(key, "", &help, |text| spelled(key, text), String::clone)?;
            if !value.is_empty() {
                changes.push((key.to_owned(), value));
            }
        }
        let source = if path.as_os_str().is_empty() {
            Source::Stitched(Config::open(&config, &changes)?)
        } else {
            params.warn_of_unused(&[&["config"], &KEYS[..]].concat(), "with `map`, which is played as it is");
            let mut map = sheet::read(&path)?;
            let starts = map.spots.iter().filter(|spot| matches!(spot.code, Code::Agent(_))).count();
            if starts > 1 {
                console::warn(format!(
                    "{} has {starts} `Agent` cells, and the last is the start",
                    path.display()
                ));
            }
            stitch::finish(&mut map, Rules::Upstream);
            Source::Finished(map)
        };
        let enemies = params.int("enemies", 1, 0..=10_000, "How many enemies are added")?;
        Self::with(source, enemies, minigrid::read_max_steps("auto".into(), params)?)
    }

    fn with(source: Source, enemies: usize, max_steps: Option<u64>) -> Result<Self> {
        let observations = ObsSpace::new(Layout::Dict)
            .with(
                "image",
                ObsKind::Symbols { counts: CHANNELS.map(usize::from).into() },
                &[SIGHT.size, SIGHT.size, 3],
            )
            .with("direction", ObsKind::Symbols { counts: vec![4] }, &[])
            .with("mission", ObsKind::Text, &[MISSION.len()]);
        let mut spec = minigrid::spec_of(&Action::ALL, observations)
            .with_legend(agent_cell(Dir::East, Tile::EMPTY), "you")
            .with_legend(tile_cell(Tile::WALL), "wall");
        let world = World::new(Pos::default(), 1, Rng::new(0));
        let mut env =
            Self { source: Arc::new(source), spec: Arc::new(spec.clone()), enemies, max_steps, world };
        env.reset(0)?;
        let cells = (0..env.world.size.y).flat_map(|y| (0..env.world.size.x).map(move |x| Pos { x, y }));
        for object in cells.filter_map(|at| env.world.object(env.world.id_at(at)?)) {
            if spec.legend.iter().all(|entry| entry.meaning != object.name()) {
                spec = spec.with_legend(object.cell(), &object.name());
            }
        }
        Ok(Self { spec: Arc::new(spec), ..env })
    }

    /// Makes the map's objects, and adds the agent, the goal and the enemies where a way leads to the goal.
    fn populate(&self, map: &Map, rng: Rng) -> Result<World> {
        let place = |at: usize| Pos { x: (at % map.width) as i32, y: (at / map.width) as i32 };
        let size = Pos { x: map.width as i32, y: map.height() as i32 };
        let mut world = World::new(size, self.max_steps.unwrap_or(10 * map.spots.len() as u64), rng);
        let (mut start, mut goal) = (None, None);
        for (at, spot) in map.spots.iter().enumerate() {
            match &spot.code {
                Code::Wall(colour) => world.set(place(at), Content::Wall(*colour)),
                Code::Agent(way) => start = Some((at, *way)),
                Code::Object(object) => _ = world.place(object.1.clone(), place(at)),
                _ => {}
            }
            goal = goal.or(spot.code.is_like(Tile::GOAL).then_some(at));
        }
        let regions = map.regions(|code| {
            code.is_floor() || matches!(code, Code::Object(object) if object.1.is_passable())
        });
        let mut free = Vec::from_iter((0..map.spots.len()).filter(|at| world.is_empty(place(*at))));
        let mut room = vec![0; regions.len()];
        free.iter().filter_map(|at| regions[*at]).for_each(|region| room[region] += 1);
        let has_room = |at: usize| regions[at].is_some_and(|region| room[region] > 1);
        // A stitched map's start may have been walled in.
        let start = start
            .filter(|(at, _)| goal.is_some() || has_room(*at) || matches!(*self.source, Source::Finished(_)));
        let mut take = |world: &mut World, suits: &dyn Fn(usize) -> bool| {
            let suiting = Vec::from_iter((0..free.len()).filter(|place| suits(free[*place])));
            (!suiting.is_empty()).then(|| free.swap_remove(suiting[world.rng().below(suiting.len())]))
        };
        let agent = match (start, goal) {
            (Some((start, _)), _) => take(&mut world, &|at| at == start),
            (None, Some(goal)) => {
                take(&mut world, &|at| regions[at] == regions[goal]).or_else(|| take(&mut world, &|_| true))
            }
            (None, None) => take(&mut world, &has_room),
        };
        let agent = agent.context("the map has no room for the agent")?;
        let way = start.and_then(|(_, way)| way).unwrap_or_else(|| Dir::ALL[world.rng().below(4)]);
        world.move_agent(place(agent));
        world.turn_agent(way);
        if goal.is_none() {
            let at = take(&mut world, &|at| regions[at] == regions[agent])
                .context("the agent can reach no free cell for the goal")?;
            world.place(Box::new(Plain::GOAL), place(at));
        }
        for _ in 0..self.enemies {
            ensure!(!free.is_empty(), "the map has no room for so many `enemies`");
            let at = free.swap_remove(world.rng().below(free.len()));
            world.place(Box::new(Enemy::new(Colour::Blue)), place(at));
        }
        Ok(world)
    }

    fn gaze(&self) -> Gaze {
        Gaze::new(self.world.agent(), self.world.heading(), SIGHT, |at| match self.world.content(at) {
            Content::Object(id) => self.world.object(id).is_none_or(|object| object.is_transparent()),
            other => other == Content::Empty,
        })
    }

    /// A cell as `of_object` or `of_tile` shows it.
    fn show<T>(&self, at: Pos, of_object: impl Fn(&dyn Object) -> T, of_tile: fn(Tile) -> T) -> T {
        match self.world.content(at) {
            Content::Wall(colour) => of_tile(Tile::new(Kind::Wall, colour)),
            Content::Object(id) if let Some(object) = self.world.object(id) => of_object(object),
            _ => of_tile(Tile::EMPTY),
        }
    }
}

impl Env for Stitched {
    fn spec(&self) -> &Spec {
        &self.spec
    }

    fn reset(&mut self, seed: u64) -> Result<()> {
        let mut rng = Rng::new(seed);
        self.world = match &*self.source {
            Source::Stitched(config) => self.populate(&config.stitch(&mut rng)?.0, rng)?,
            Source::Finished(map) => self.populate(map, rng)?,
        };
        Ok(())
    }

    fn step(&mut self, actions: Actions<'_>, outcomes: &mut [Outcome]) {
        outcomes[0] = self.world.step(Action::ALL[actions.single()]);
    }

    fn observe(&self, out: ObsMut<'_>) {
        let (gaze, heading, (image, rest)) =
            (self.gaze(), self.world.heading(), out.bytes.split_at_mut(3 * SIGHT.size.pow(2)));
        for (at, out) in image.as_chunks_mut::<3>().0.iter_mut().enumerate() {
            let (row, column) = (at % SIGHT.size, at / SIGHT.size);
            let code = match () {
                () if gaze.is_agent(row, column) => {
                    self.world.carried().map_or(Tile::EMPTY.encode(), |held| held.code(heading))
                }
                () if gaze.is_visible(row, column) => {
                    self.show(gaze.cell(row, column), |object| object.code(heading), Tile::encode)
                }
                () => Tile::UNSEEN.encode(),
            };
            *out = std::array::from_fn(|channel| code[channel].min(CHANNELS[channel] - 1));
        }
        rest[0] = heading as u8;
        rest[1..].copy_from_slice(MISSION.as_bytes());
    }

    fn ending(&self) -> Option<&'static str> {
        self.world.ending()
    }

    fn endings(&self) -> Vec<&'static str> {
        let maps = match &*self.source {
            Source::Stitched(config) => config.templates.iter().map(|(map, _)| map).collect(),
            Source::Finished(map) => vec![map],
        };
        let mut endings = BTreeSet::new();
        for spot in maps.into_iter().flat_map(|map| &map.spots) {
            if let Code::Object(object) = &spot.code {
                endings.extend(object.1.ending());
            }
        }
        if self.enemies > 0 {
            endings.extend(Enemy::new(Colour::Blue).ending());
        }
        endings.into_iter().collect()
    }

    fn step_limit(&self) -> Option<u64> {
        (self.world.max_steps != u64::MAX).then_some(self.world.max_steps)
    }

    fn heap_bytes(&self) -> usize {
        self.world.heap_bytes()
    }

    fn frame(&self) -> Frame {
        let (world, gaze) = (&self.world, self.gaze());
        let cell = |at: Pos| self.show(at, |object| object.cell(), tile_cell);
        let map = Panel::new("map", "Map", world.size.y as usize, world.size.x as usize, |row, column| {
            let at = Pos { x: column as i32, y: row as i32 };
            let mut shown = cell(at);
            if at == world.agent() {
                shown = agent_cell(world.heading(), Tile::EMPTY).over(shown);
            }
            shown.lit(gaze.sees(at))
        });
        let view = Panel::new("view", "View", SIGHT.size, SIGHT.size, |row, column| {
            match gaze.is_visible(row, column) {
                _ if gaze.is_agent(row, column) => agent_cell(Dir::North, Tile::EMPTY),
                true => cell(gaze.cell(row, column)),
                false => tile_cell(Tile::UNSEEN),
            }
        });
        let carrying = world.carried().map_or("nothing".into(), |held| held.name());
        Frame::new(
            vec![
                map.focused_on(world.agent().y as usize, world.agent().x as usize).with_wide_text(),
                view.with_wide_text(),
            ],
            vec![
                Field::new("mission", MISSION, Placement::Banner),
                Field::new("carrying", carrying, Placement::Status),
            ],
        )
    }
}

impl Map {
    pub fn panel(&self) -> Panel {
        let cell = |code: &Code| -> Cell {
            match code {
                Code::Wall(colour) => tile_cell(Tile::new(Kind::Wall, *colour)),
                Code::Agent(way) => agent_cell(way.unwrap_or_default(), Tile::EMPTY),
                Code::Object(object) => object.1.cell(),
                _ => tile_cell(Tile::EMPTY),
            }
        };
        Panel::new("map", "Map", self.height(), self.width, |row, column| {
            cell(&self.spots[row * self.width + column].code)
        })
    }
}
