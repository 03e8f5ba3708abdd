//! sparse-compgen's GoToLocal: the whole room is in sight, and the agent must say when it is done.

mod bot;
mod scene;

use std::sync::Arc;

use anyhow::Result;

pub(crate) use self::bot::action_towards;
pub(crate) use self::scene::{ATTRIBUTES, CELLS, COLOURS, Goal, SIDE, Scene, TYPES, WORDS};
use super::Entry;
use super::minigrid::{
    Action, Dir, Hue, Kind, Level, Maze, MissionText, Orders, Rooms, StepBudget, Task, Tile, Verdict, World,
    map_frame, pos, spec_of, with_legend,
};
use crate::env::{Actions, Bot, Env, Layout, ObsKind, ObsMut, ObsSpace, Outcome, Spec};
use crate::frame::Frame;

pub(crate) const ID: &str = "Compgen-GoToLocalFull-v0";
const MAX_STEPS: u32 = 64;
const OBJECTS: usize = 8;
const LONGEST_MISSION: &str = "go to the purple ball";

const ABOUT: &str = "Go to one of 8 objects in a room that is wholly in sight, and say so
Face an object that the mission names, and take the action `done`. Anywhere else it only uses up a step.
The image is indexed [y][x], and the agent's state is the type that it carries, or 1.
The limit is 64 steps. Success pays 1 - 0.9 * steps / 64.";

pub(super) fn entries() -> Vec<Entry> {
    vec![Entry::new(ID, ABOUT, |_| Ok(Box::new(GoToFull::new())))]
}

impl Task for Goal {
    fn step(&mut self, world: &mut World, action: Action) -> Verdict {
        match action {
            Action::Done if world.grid.tile(world.front()) == self.tile() => return Verdict::Won,
            // Boxes are empty, and survive.
            Action::Toggle => {}
            _ => _ = world.act(action),
        }
        Verdict::Undecided
    }

    fn orders(&self, _: &World) -> Orders {
        Orders::default()
    }
}

#[derive(Clone)]
pub(crate) struct GoToFull {
    shared: Arc<(Level<Goal>, Spec)>,
    /// The start of every episode, whatever the seed.
    pinned: Option<Scene>,
    world: World,
    goal: Goal,
    mission: MissionText,
    steps: u32,
}

impl GoToFull {
    pub fn new() -> Self {
        let maze = Maze::new(SIDE as i32, 1, 1);
        let level = Level::new(maze.blank(), StepBudget::Fixed(MAX_STEPS as i32), "", move |world, _| {
            let mut rooms = Rooms::new(world, maze);
            rooms.agent_anywhere()?;
            rooms.scatter(None, OBJECTS)?;
            rooms.require_reachable()?;
            let tile = rooms.pick_of_last(OBJECTS).tile;
            Ok(Goal::new(tile, rooms.objects.iter().filter(|object| object.tile == tile).count() == 1))
        });
        let observations = ObsSpace::new(Layout::Dict)
            .with("image", ObsKind::Symbols { counts: vec![TYPES, COLOURS, 8] }, &[SIDE, SIDE, 3])
            .with("direction", ObsKind::Symbols { counts: vec![4] }, &[])
            .with("mission", ObsKind::Text, &[LONGEST_MISSION.len()])
            .with("target_mask", ObsKind::Flags, &[SIDE, SIDE]);
        let spec = spec_of(&Action::ALL, observations);
        let tiles: Vec<Tile> = Goal::all().map(Goal::tile).chain([Tile::WALL]).collect();
        Self {
            world: World::new(level.blank.clone()),
            shared: Arc::new((level, with_legend(spec, &tiles))),
            pinned: None,
            goal: Goal::default(),
            mission: MissionText::new(LONGEST_MISSION),
            steps: 0,
        }
    }

    /// A copy that always starts from a checked scene, with empty hands.
    pub fn pinned_to(&self, scene: Scene) -> Self {
        Self { pinned: Some(scene), ..self.clone() }
    }

    pub fn of(env: &dyn Env) -> Option<&Self> {
        env.find()
    }

    pub fn goal(&self) -> Goal {
        self.goal
    }

    pub fn scene(&self) -> Scene {
        let World { grid, agent, dir, held, .. } = &self.world;
        let mut cells =
            std::array::from_fn(|cell| grid.tile(pos((cell % SIDE) as i32, (cell / SIDE) as i32)).encode());
        cells[agent.y as usize * SIDE + agent.x as usize] = [Kind::Agent as u8, 0, held.tile.kind() as u8];
        Scene { cells, heading: *dir as u8, goal: self.goal }
    }

    fn lay_out(&mut self, scene: &Scene) {
        self.world.clear(&self.shared.0.blank);
        for (cell, &[kind, hue, _]) in scene.cells.iter().enumerate() {
            let at = pos((cell % SIDE) as i32, (cell / SIDE) as i32);
            match Tile::new(Kind::ALL[usize::from(kind)], Hue::ALL[usize::from(hue)]) {
                tile if tile.is(Kind::Agent) => self.world.agent = at,
                tile => self.world.grid.set_tile(at, tile),
            }
        }
        (self.world.dir, self.goal) = (Dir::ALL[usize::from(scene.heading)], scene.goal);
    }
}

impl Env for GoToFull {
    fn spec(&self) -> &Spec {
        &self.shared.1
    }

    fn reset(&mut self, seed: u64) -> Result<()> {
        match self.pinned {
            Some(scene) => self.lay_out(&scene),
            None => self.goal = self.shared.0.generate(seed, &mut self.world, &mut self.mission)?,
        }
        let [.., article, hue, kind] = self.goal.words();
        self.mission.clear().push("go to ").push(article).push(" ").push(hue).push(" ").push(kind);
        self.steps = 0;
        Ok(())
    }

    fn step(&mut self, actions: Actions<'_>, outcomes: &mut [Outcome]) {
        self.steps += 1;
        let outcome = match self.goal.step(&mut self.world, Action::ALL[actions.single()]) {
            Verdict::Won => Outcome::won(1.0 - 0.9 * f64::from(self.steps) / f64::from(MAX_STEPS)),
            _ => Outcome::running(0.0),
        };
        outcomes[0] = Outcome { truncated: self.steps >= MAX_STEPS, ..outcome };
    }

    fn observe(&self, out: ObsMut<'_>) {
        let (scene, (image, rest)) = (self.scene(), out.bytes.split_at_mut(3 * CELLS));
        let (mission, mask) = rest[1..].split_at_mut(LONGEST_MISSION.len());
        image.copy_from_slice(scene.cells.as_flattened());
        mission.copy_from_slice(self.mission.padded());
        let targets = scene.targets();
        mask.iter_mut().enumerate().for_each(|(cell, flag)| *flag = (targets >> cell & 1) as u8);
        rest[0] = scene.heading;
    }

    fn privileged_fields(&self) -> &[&str] {
        &["target_mask"]
    }

    fn frame(&self) -> Frame {
        map_frame(&self.world, |_| false, self.mission.as_str())
    }

    fn step_limit(&self) -> Option<u64> {
        Some(MAX_STEPS.into())
    }

    fn bot(&self) -> Option<Box<dyn Bot>> {
        Some(Box::new(bot::Walker))
    }
}

#[cfg(test)]
mod tests;
