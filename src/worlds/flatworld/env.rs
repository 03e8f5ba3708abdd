//! A task as an environment, with the original's parameters.

use std::collections::BTreeMap;
use std::f64::consts::PI;
use std::sync::Arc;

use anyhow::{Result, ensure};
use serde_json::{Map, Value};

use super::actuator::{Actuator, Compass};
use super::rays::Eyes;
use super::rules::Rules;
use super::world::{Completion, Predator, World};
use super::{Random, Start, Task, draw};
use crate::env::{
    Actions, Env, Layout, OUT_OF_TIME, ObsKind, ObsMut, ObsSpace, Outcome, Params, Spec, ending_named_after,
};
use crate::frame::Frame;
use crate::memory;
use crate::text::whole_number;

const PREDATOR: &str = "predator";

struct Shared {
    task: Box<dyn Task>,
    rules: Rules,
    eyes: Eyes,
}

#[derive(Clone)]
pub(super) struct FlatWorld {
    shared: Arc<Shared>,
    spec: Arc<Spec>,
    pub(super) world: World,
    /// For the predators and the order of turns. Layouts have a stream of their own, from the same seed.
    random: Random,
}

/// One of `names` in any letter case, or its number.
fn read_enum(params: &mut Params, name: &str, names: &[&str], default: usize, help: &str) -> Result<usize> {
    let parse = |text: &str| {
        let by_number = whole_number(text).filter(|number| *number < names.len());
        by_number
            .or(names.iter().position(|name| name.eq_ignore_ascii_case(text)))
            .ok_or_else(|| format!("one of {}", names.join(", ")))
    };
    let help = format!("{help}: {}", names.join(", "));
    params.read_spelled(name, names[default], &help, parse, |place| names[*place].into())
}

fn warn_of_unused(params: &Params, rules: &Rules, agents: usize) {
    params.warn_of_unused(&["window_size"], "here: the arena fills the terminal");
    if rules.arena.predators == 0 {
        params.warn_of_unused(&["predator_level", "reward_predator"], "in a task without predators");
    }
    if rules.actuator != Actuator::Default {
        params.warn_of_unused(&["reward_toggle"], "unless `actuator_type=DEFAULT`, which alone can toggle");
    } else if rules.is_upstream {
        params.warn_of_unused(
            &["reward_toggle"],
            "with `rules=upstream`, where toggling costs `default_reward`",
        );
    }
    if agents > 1 {
        params.warn_of_unused(&["squeeze"], "with several agents");
    }
}

impl FlatWorld {
    pub fn new(task: Box<dyn Task>, params: &mut Params) -> Result<Self> {
        let arena = task.arena();
        arena.check()?;
        let rays = params.int("obs_resolution", 20, 1..=4096, "How many rays an agent sees with")?;
        let agents = params.int(
            "num_agents",
            *arena.agents.start(),
            arena.agents.clone(),
            "How many agents there are",
        )?;
        let rules = Rules {
            default_reward: params.real(
                "default_reward",
                -0.01,
                "The reward of an action that gains nothing",
            )?,
            reward_no_action: params.real("reward_no_action", -0.005, "The reward of doing nothing")?,
            reward_toggle: params.real("reward_toggle", -0.002, "The reward of changing colour")?,
            reward_predator: params.real("reward_predator", -1.0, "Added on being eaten")?,
            predator_level: read_enum(
                params,
                "predator_level",
                &["EASY", "MEDIUM", "HARD"],
                1,
                "How quick and keen predators are",
            )? as u8,
            actuator: [Actuator::Default, Actuator::Boosters2, Actuator::Boosters4, Actuator::Dual]
                [read_enum(
                    params,
                    "actuator_type",
                    &["DEFAULT", "BOOSTERS_2", "BOOSTERS_4", "DUAL"],
                    0,
                    "How an agent steers",
                )?],
            is_upstream: params.choice(
                "rules",
                &[("documented", false), ("upstream", true)],
                "`upstream` keeps four bugs of the original",
            )?,
            compass: Compass::new(arena.rotation_step),
            arena,
        };
        params.text("window_size", "none", "Has no effect: the arena fills the terminal")?;
        let mut spec =
            rules.actuator.spec(ObsSpace::new(Layout::Tuple).with("image", ObsKind::Pixels, &[4, rays]));
        (spec.agents, spec.lists_lone_agent) = (
            agents,
            !params.flag("squeeze", true, "Whether JSON gives a lone agent's values without a list")?,
        );
        warn_of_unused(params, &rules, agents);
        let what = format!("the observations of {agents} agents");
        memory::is_available(&what, agents * spec.observations.byte_len(), "lower `obs_resolution`")?;
        let world = World::new(&rules.arena, agents);
        let shared = Arc::new(Shared { task, eyes: Eyes::new(&rules, rays)?, rules });
        let mut env = Self { shared, spec: Arc::new(spec.clone()), world, random: Random::new(0) };
        env.reset(0)?;
        env.spec = Arc::new(draw::with_legend(spec, &env.shared.rules, &env.world));
        Ok(env)
    }
}

impl Env for FlatWorld {
    fn spec(&self) -> &Spec {
        &self.spec
    }

    fn reset(&mut self, seed: u64) -> Result<()> {
        let (Shared { task, rules, .. }, world) = (&*self.shared, &mut self.world);
        world.clear();
        self.random = Random::new(seed);
        let mut start = Start { arena: &rules.arena, world, placed_agents: 0 };
        task.lay_out(&mut start, &mut self.random.clone())?;
        ensure!(
            start.placed_agents == start.agents(),
            "the task placed {} of {} agents",
            start.placed_agents,
            start.agents()
        );
        world.agents.iter_mut().for_each(|agent| rules.actuator.start(agent, &rules.compass));
        for predator in &mut world.predators[..world.predator_count] {
            let orientation = rules.compass.nearest(self.random.uniform(-PI, PI));
            *predator =
                Predator { orientation, habit: 1 + self.random.int(0, 3), steps_since_kill: rules.rest() };
        }
        Ok(())
    }

    fn step(&mut self, actions: Actions<'_>, outcomes: &mut [Outcome]) {
        let (rules, world) = (&self.shared.rules, &mut self.world);
        (0..world.predator_count).for_each(|predator| rules.hunt(world, predator, &mut self.random));
        let order = &mut world.scratch[..outcomes.len()];
        order.iter_mut().zip(0..).for_each(|(agent, number)| *agent = number);
        self.random.shuffle(order);
        for turn in 0..outcomes.len() {
            let agent = world.scratch[turn] as usize;
            let action = actions.group(agent, self.spec.actions.width());
            let reward = if world.agents[agent].completion.is_none() {
                rules.take_turn(world, agent, action)
            } else {
                0.0
            };
            outcomes[agent] = match world.agents[agent].completion {
                None => Outcome::running(reward),
                Some(Completion::Success) => Outcome::won(reward),
                Some(_) => Outcome::lost(reward),
            };
        }
    }

    fn observe(&self, out: ObsMut<'_>) {
        let (Shared { rules, eyes, .. }, rays) = (&*self.shared, self.spec.observations.byte_len() / 4);
        for (agent, image) in out.bytes.chunks_exact_mut(4 * rays).enumerate() {
            for (at, (_, seen)) in eyes.look(rules, &self.world, agent).enumerate() {
                let ([red, green, blue], depth) = (seen.colour, seen.depth());
                [red, green, blue, depth]
                    .into_iter()
                    .enumerate()
                    .for_each(|(row, value)| image[row * rays + at] = value);
            }
        }
    }

    fn frame(&self) -> Frame {
        self.frame_of(0)
    }

    fn frame_of(&self, agent: usize) -> Frame {
        draw::frame(&self.shared.rules, &self.shared.eyes, &self.world, agent.min(self.spec.agents - 1))
    }

    /// What killed the most agents. The least total reward is the task's clock, so to run out is to be out of time.
    fn ending(&self) -> Option<&'static str> {
        let elements = &self.shared.rules.arena.elements;
        let mut deaths = BTreeMap::new();
        let mut has_run_out = false;
        for completion in self.world.agents.iter().filter_map(|agent| agent.completion) {
            let cause = match completion {
                Completion::Killed(kind) => ending_named_after(&elements[usize::from(kind)].name),
                Completion::Eaten => PREDATOR,
                Completion::RanOut | Completion::Success => {
                    has_run_out |= completion == Completion::RanOut;
                    continue;
                }
            };
            *deaths.entry(cause).or_insert(0) += 1;
        }
        let commonest = deaths.into_iter().max_by_key(|(_, count)| *count);
        commonest.map(|(cause, _)| cause).or(has_run_out.then_some(OUT_OF_TIME))
    }

    fn endings(&self) -> Vec<&'static str> {
        let arena = &self.shared.rules.arena;
        let harmful = arena.elements.iter().filter(|element| element.is_harmful());
        let mut endings = Vec::from_iter(harmful.map(|element| ending_named_after(&element.name)));
        if arena.predators > 0 {
            endings.push(PREDATOR);
        }
        endings
    }

    fn heap_bytes(&self) -> usize {
        self.world.heap_bytes()
    }

    fn info(&self) -> Map<String, Value> {
        let completions = || self.world.agents.iter().map(|agent| agent.completion.map(Completion::name));
        let has_any = completions().any(|completion| completion.is_some());
        Map::from_iter(
            has_any.then(|| ("completion".into(), self.spec.by_agent(completions().map(Value::from)))),
        )
    }

    fn scores(&self) -> Vec<(&'static str, f64)> {
        let agents = &self.world.agents;
        let successes = agents.iter().filter(|agent| agent.completion == Some(Completion::Success)).count();
        Vec::from_iter((agents.len() > 1).then(|| ("agent_success", successes as f64 / agents.len() as f64)))
    }
}
