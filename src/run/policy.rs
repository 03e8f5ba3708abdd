//! Whatever chooses actions: chance, a family's bot, or a trained model.

use anyhow::{Result, bail};

use super::{Decision, Insight};
use crate::env::{Bot, Episode, GaveUp, Rng};
use crate::error::usage;
use crate::worlds::Setup;

/// One of several episodes that a policy plays side by side.
pub(crate) struct Player {
    /// A small number that stays the same through the episode, under which a policy keeps its memory.
    pub slot: usize,
    pub episode: Episode,
    /// For sampling actions. It follows from the episode's seed alone.
    pub rng: Rng,
}

impl Player {
    pub fn new(slot: usize, episode: Episode) -> Self {
        Self { slot, rng: Rng::for_purpose(episode.seed(), "policy"), episode }
    }

    /// The generator to draw an action with. A greedy policy draws nothing.
    pub fn sampler(&mut self, greedy: bool) -> Option<&mut Rng> {
        (!greedy).then_some(&mut self.rng)
    }

    /// Whether the episode has just begun, so that the slot's memory is another's.
    pub fn is_new(&self) -> bool {
        self.episode.actions().is_empty()
    }
}

pub(crate) type Scores = Vec<(&'static str, f64)>;

/// The codes of one step.
pub(crate) type Choice = Result<Vec<usize>, GaveUp>;

pub(crate) trait Policy {
    /// The next action of each player. It is shown each state of an episode once, in order.
    fn act(&mut self, players: &mut [Player]) -> Result<Vec<Choice>>;

    /// Takes the place of [`Self::act`] for one player, with the same action, draws and memory, and tells what the
    /// action was drawn from. Every trained policy has it.
    fn decide(&mut self, _player: &mut Player) -> Result<Decision> {
        bail!("this policy does not tell its probabilities")
    }

    /// Clears what it remembers of the episode in a slot.
    fn forget(&mut self, _slot: usize) {}

    /// How well it understands the start of each player's episode, where it can tell.
    fn assess(&self, _players: &[Player]) -> Result<Vec<Scores>> {
        Ok(Vec::new())
    }

    /// What it makes of the present state.
    fn insights(&self, _episode: &Episode) -> Result<Vec<Insight>> {
        Ok(Vec::new())
    }
}

pub(crate) struct RandomPolicy;

impl Policy for RandomPolicy {
    fn act(&mut self, players: &mut [Player]) -> Result<Vec<Choice>> {
        let draw = |Player { episode, rng, .. }: &mut Player| {
            let mut codes = vec![0; episode.env().spec().codes_per_step()];
            episode.env().spec().actions.draw(rng, &mut codes);
            Ok(Ok(codes))
        };
        players.iter_mut().map(draw).collect()
    }
}

pub(crate) fn bot_policy(setup: &Setup) -> Result<Box<dyn Policy>> {
    match setup.env.bot() {
        Some(_) => Ok(Box::new(Bots(Vec::new()))),
        None => Err(usage!("{} has no bot; use `random` or a run folder", setup.entry.id())),
    }
}

/// A bot for each slot.
struct Bots(Vec<Option<Box<dyn Bot>>>);

impl Policy for Bots {
    fn decide(&mut self, player: &mut Player) -> Result<Decision> {
        let codes = self.act(std::slice::from_mut(player))?.pop().and_then(Result::ok).unwrap_or_default();
        Ok(Decision { codes, agents: Vec::new() })
    }

    fn act(&mut self, players: &mut [Player]) -> Result<Vec<Choice>> {
        let advise = |player: &Player| {
            let env = player.episode.env();
            self.0.resize_with(self.0.len().max(player.slot + 1), || env.bot());
            let bot = self.0[player.slot].as_mut().ok_or(GaveUp("there is none"))?;
            if player.is_new() {
                bot.reset();
            }
            bot.advise(env).map(|action| vec![action])
        };
        Ok(players.iter().map(advise).collect())
    }
}
