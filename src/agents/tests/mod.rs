//! Both algorithms, driven as the training loop drives them.

mod decisions;
mod learning;
#[cfg(feature = "mpi")]
mod ranks;
mod repeating;
mod settings;

use anyhow::Result;

pub(super) use self::decisions::assert_decisions_hold;
use super::ALGORITHMS;
use crate::env::{ActionSpace, Actions, Env, Layout, ObsKind, ObsMut, ObsSpace, Outcome, Rng, Spec};
use crate::frame::Frame;
use crate::run::{Config, Stopwatch, Trainer, Update};

/// Sizes that make an update quick.
const SMALL: &str =
    "copies=4 steps=16 minibatch=32 sequence=8 epochs=1 hidden=16,16 memory_width=8 mission_width=8";

/// Every algorithm with every kind of encoder, memory and critic.
const VARIANTS: [&str; 11] = [
    "env=doorkeydirected max_steps=11",
    "env=snake shared_critic=false memory=gru activation=tanh",
    "env=MiniGrid-DoorKey-5x5-v0 fields=image one_hot=false shared_critic=false",
    "env=gotolocal observation=rgb_partial tile_size=2 max_steps=11",
    "env=gotolocal max_steps=11",
    "env=gotolocal max_steps=11 memory=gru",
    "env=multiagentall num_agents=2 actuator_type=dual memory=gru default_reward=-0.1",
    "env=starter2 actuator_type=boosters_4 default_reward=-0.1",
    "env=gotolocal algorithm=imitate encoder=flat dagger=0",
    "env=gotolocal algorithm=imitate",
    "env=bosslevel algorithm=imitate memory=gru",
];

fn pairs(settings: &str) -> Vec<(String, String)> {
    let split = |word: &str| word.split_once('=').map(|(key, value)| (key.into(), value.into())).unwrap();
    settings.split_whitespace().map(split).collect()
}

/// The defaults, changed by `key=value` words.
fn parse(settings: &str) -> Result<Config> {
    Config::parse("test", "env = \"snake\"", &pairs(settings), ALGORITHMS)
}

pub(super) fn bundled(name: &str, settings: &str) -> Result<Config> {
    Config::find(name.as_ref(), &pairs(settings), ALGORITHMS)
}

pub(super) fn small(settings: &str) -> Config {
    parse(&format!("{SMALL} {settings}")).unwrap()
}

fn trainer(config: &Config) -> Result<Box<dyn Trainer>> {
    (config.algorithm.trainer)(config, config.setup.env.as_ref())
}

fn train(trainer: &mut dyn Trainer, steps: impl IntoIterator<Item = u64>) -> Result<Vec<Update>> {
    steps.into_iter().map(|step| trainer.update(step, &mut Stopwatch::start())).collect()
}

fn message<T>(result: Result<T>) -> String {
    format!("{:#}", result.err().expect("it should fail"))
}

/// Shows a hidden bit at its first step, in a field of each kind, and pays for naming it at step
/// `length`. Reaching `limit` first truncates the episode.
#[derive(Clone)]
pub(super) struct Quiz {
    spec: Spec,
    length: usize,
    limit: usize,
    bit: usize,
    steps: usize,
}

impl Quiz {
    pub fn new(length: usize, limit: usize) -> Self {
        let observations = ObsSpace::new(Layout::Dict)
            .with("flags", ObsKind::Flags, &[2])
            .with("symbols", ObsKind::Symbols { counts: vec![3] }, &[1, 1, 1])
            .with("pixels", ObsKind::Pixels, &[])
            .with("text", ObsKind::Text, &[5])
            .with("floats", ObsKind::Floats { low: -1.0, high: 1.0 }, &[])
            .with("clock", ObsKind::Floats { low: 0.0, high: f32::INFINITY }, &[]);
        let spec = Spec::new(ActionSpace::discrete(&["ZERO", "ONE"]), observations);
        Self { spec, length, limit, bit: 0, steps: 0 }
    }
}

impl Env for Quiz {
    fn spec(&self) -> &Spec {
        &self.spec
    }

    fn reset(&mut self, seed: u64) -> Result<()> {
        (self.bit, self.steps) = (Rng::new(seed).below(2), 0);
        Ok(())
    }

    fn step(&mut self, actions: Actions<'_>, outcomes: &mut [Outcome]) {
        self.steps += 1;
        let outcome = match (self.steps == self.length, actions.single() == self.bit) {
            (true, true) => Outcome::won(1.0),
            (true, false) => Outcome::lost(0.0),
            (false, _) => Outcome::running(0.0),
        };
        outcomes[0] = Outcome { truncated: self.steps == self.limit, ..outcome };
    }

    /// The two texts differ only in the order of their words.
    fn observe(&self, out: ObsMut<'_>) {
        let (bytes, float) = match (self.steps, self.bit) {
            (0, 0) => (b"\x01\x00\x01\x40a b c", -1.0),
            (0, _) => (b"\x00\x01\x02\xFFb a c", 1.0),
            _ => (&[0; 9], 0.0),
        };
        out.bytes.copy_from_slice(bytes);
        out.floats.copy_from_slice(&[float, self.steps as f32]);
    }

    fn frame(&self) -> Frame {
        Frame::default()
    }
}
