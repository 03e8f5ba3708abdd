//! Whatever chooses actions: chance, a family's bot, or a trained model.

use anyhow::Result;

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

    /// Whether the episode has just begun, so that the slot's memory is another's.
    pub fn is_new(&self) -> bool {
        self.episode.actions().is_empty()
    }
}

pub(crate) type Choice = Result<usize, GaveUp>;

pub(crate) trait Policy {
    /// The next action of each player. It is shown each state of an episode once, in order.
    fn act(&mut self, players: &mut [Player]) -> Result<Vec<Choice>>;
}

pub(crate) struct RandomPolicy;

impl Policy for RandomPolicy {
    fn act(&mut self, players: &mut [Player]) -> Result<Vec<Choice>> {
        let draw =
            |player: &mut Player| Ok(Ok(player.rng.below(player.episode.env().spec().actions.count()?)));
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
    fn act(&mut self, players: &mut [Player]) -> Result<Vec<Choice>> {
        let advise = |player: &Player| {
            let env = player.episode.env();
            self.0.resize_with(self.0.len().max(player.slot + 1), || env.bot());
            let bot = self.0[player.slot].as_mut().ok_or(GaveUp("there is none"))?;
            if player.is_new() {
                bot.reset();
            }
            bot.advise(env)
        };
        Ok(players.iter().map(advise).collect())
    }
}
