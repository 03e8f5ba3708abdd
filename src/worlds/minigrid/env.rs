//! A level as an environment.

use std::sync::Arc;

use anyhow::Result;

use super::bot::{self, Orders, Vision};
use super::draw;
use super::level::{Level, MissionText, StepBudget, Task, Verdict};
use super::observe::Observer;
use super::sight::Sight;
use super::world::{Action, World};
use crate::env::{ActionSpace, Actions, Bot, Env, Layout, ObsKind, ObsMut, ObsSpace, Outcome, Params, Spec};
use crate::frame::Frame;
use crate::text::whole_number;

const KEYS: [char; 7] = ['a', 'd', 'w', 'p', 'l', ' ', '\n'];
/// How many levels are sampled to learn what the legend needs, and how they can be lost.
const SAMPLED_SEEDS: u64 = 64;

/// What all copies of an environment have in common.
struct Shared<T> {
    level: Arc<Level<T>>,
    spec: Spec,
    observer: Observer,
    bot_vision: Vision,
    endings: Vec<&'static str>,
    /// `None` leaves it to the mission.
    max_steps: Option<u64>,
}

#[derive(Clone)]
pub(crate) struct GridEnv<T> {
    shared: Arc<Shared<T>>,
    world: World,
    task: T,
    mission: MissionText,
    /// Of the latest step.
    verdict: Verdict,
    steps: u64,
    max_steps: u64,
}

impl<T: Task> GridEnv<T> {
    pub(crate) fn new(level: Arc<Level<T>>, params: &mut Params) -> Result<Self> {
        let default = match level.budget {
            StepBudget::Fixed(steps) => steps.to_string(),
            StepBudget::PerTrip(_) => "auto".to_owned(),
        };
        let max_steps = read_max_steps(default, params)?;
        let observer = Observer::new(level.sees_through_walls, params)?;
        let bot_vision = Vision::read(params)?;
        let mut world = World::new(level.blank.clone());
        let mut mission = MissionText::new(&level.mission);

        let (kind, shape) = observer.image(level.blank.area().size);
        let observations = ObsSpace::new(Layout::Dict)
            .with("image", kind, &shape)
            .with("direction", ObsKind::Symbols { counts: vec![4] }, &[])
            .with("mission", ObsKind::Text, &[mission.padded().len()]);
        let spec = spec_of(&Action::ALL[..level.actions], observations);
        let mut tiles = Vec::new();
        let mut endings = Vec::new();
        for seed in 0..SAMPLED_SEEDS {
            let task = level.generate(seed, &mut world, &mut mission)?;
            for loss in task.losses(&world) {
                if !endings.contains(&loss.name()) {
                    endings.push(loss.name());
                }
            }
            for thing in world.grid.area().cells().map(|at| world.grid.thing(at)) {
                for tile in [thing.tile, thing.contents] {
                    if !tiles.contains(&tile) {
                        tiles.push(tile);
                    }
                }
            }
        }
        let spec = draw::with_legend(spec, &tiles);
        let shared = Arc::new(Shared { level, spec, observer, bot_vision, endings, max_steps });
        Ok(Self {
            shared,
            world,
            task: T::default(),
            mission,
            verdict: Verdict::Undecided,
            steps: 0,
            max_steps: u64::MAX,
        })
    }

    pub(crate) fn sight(&self) -> Sight {
        self.shared.observer.sight
    }

    pub(crate) fn task(&self) -> &T {
        &self.task
    }

    pub(crate) fn world(&self) -> &World {
        &self.world
    }

    pub(super) fn orders(&self) -> Orders {
        self.task.orders(&self.world)
    }
}

/// These actions, in this order, with their usual names and keys.
pub(crate) fn spec_of(actions: &[Action], observations: ObsSpace) -> Spec {
    let names = Vec::from_iter(actions.iter().map(|action| Action::NAMES[*action as usize]));
    let spec = Spec::new(ActionSpace::discrete(&names), observations);
    actions
        .iter()
        .enumerate()
        .fold(spec, |spec, (place, action)| spec.with_key(KEYS[*action as usize], place))
}

/// `None` for `auto`.
pub(crate) fn read_max_steps(default: String, params: &mut Params) -> Result<Option<u64>> {
    let help = "Steps before an episode is truncated, which also scales the reward; 0 for no limit";
    let parse = |text: &str| match whole_number::<u32>(text) {
        Some(steps) => Ok(Some(steps)),
        None if text.eq_ignore_ascii_case("auto") => Ok(None),
        None => Err(format!("`auto` or a whole number from 0 to {}", u32::MAX)),
    };
    let spell = |steps: &Option<u32>| steps.map_or("auto".into(), |steps| steps.to_string());
    let steps = params.read_spelled("max_steps", default, help, parse, spell)?;
    Ok(steps.map(|steps| if steps == 0 { u64::MAX } else { steps.into() }))
}

impl<T: Task> Env for GridEnv<T> {
    fn spec(&self) -> &Spec {
        &self.shared.spec
    }

    fn reset(&mut self, seed: u64) -> Result<()> {
        let level = &self.shared.level;
        self.task = level.generate(seed, &mut self.world, &mut self.mission)?;
        self.verdict = Verdict::Undecided;
        self.steps = 0;
        self.max_steps = self.shared.max_steps.unwrap_or_else(|| match level.budget {
            StepBudget::Fixed(steps) => steps as u64,
            StepBudget::PerTrip(steps) => steps as u64 * u64::from(self.task.trips()),
        });
        Ok(())
    }

    fn step(&mut self, actions: Actions<'_>, outcomes: &mut [Outcome]) {
        self.steps += 1;
        self.verdict = self.task.step(&mut self.world, Action::ALL[actions.single()]);
        let outcome = match self.verdict {
            Verdict::Undecided => Outcome::running(0.0),
            Verdict::Won => Outcome::won(1.0 - 0.9 * (self.steps as f64 / self.max_steps as f64)),
            Verdict::Lost(loss) => Outcome::lost(loss.reward()),
        };
        // As in Python, the last step allowed is truncated even when it also ends the episode.
        outcomes[0] = Outcome { truncated: self.steps >= self.max_steps, ..outcome };
    }

    fn observe(&self, out: ObsMut<'_>) {
        let mission = self.mission.padded();
        let (image, rest) = out.bytes.split_at_mut(out.bytes.len() - mission.len() - 1);
        self.shared.observer.write(&self.world, image);
        rest[0] = self.world.dir as u8;
        rest[1..].copy_from_slice(mission);
    }

    fn frame(&self) -> Frame {
        let mut frame = draw::frame(&self.world, self.sight(), self.mission.as_str());
        frame.is_fully_observed = self.shared.observer.sees_everything();
        frame
    }

    fn heap_bytes(&self) -> usize {
        self.world.grid.heap_bytes() + self.mission.padded().len()
    }

    fn ending(&self) -> Option<&'static str> {
        match self.verdict {
            Verdict::Lost(loss) => Some(loss.name()),
            _ => None,
        }
    }

    fn endings(&self) -> Vec<&'static str> {
        self.shared.endings.clone()
    }

    fn step_limit(&self) -> Option<u64> {
        (self.max_steps != u64::MAX).then_some(self.max_steps)
    }

    fn bot(&self) -> Option<Box<dyn Bot>> {
        Some(bot::for_task::<T>(self.shared.bot_vision))
    }
}
