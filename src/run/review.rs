//! An episode step by step, with what a policy and the bot would each have done.

use anyhow::Result;

use super::{Advisor, Decision, Distribution, SavedRun, bot_policy};
use crate::env::Episode;
use crate::worlds::Setup;

#[derive(Clone, Debug, Default)]
pub(crate) struct Review {
    /// The policy's, for each state but the final one.
    pub decisions: Vec<Decision>,
    /// The bot's action in each of those states, unless it gave up. Empty where there is no bot.
    pub advice: Vec<Option<usize>>,
    /// The codes of each step that was taken.
    actions: Vec<Vec<usize>>,
    /// For each of several agents, the number of steps after which it was done. Empty for a lone agent.
    pub ends: Vec<Option<usize>>,
}

impl Review {
    /// The last step at which an agent had a choice.
    pub fn last_step_of(&self, agent: usize) -> usize {
        let end = self.ends.get(agent).copied().flatten().unwrap_or(usize::MAX);
        end.min(self.decisions.len()).saturating_sub(1)
    }

    pub fn taken(&self, step: usize) -> Option<&[usize]> {
        self.actions.get(step).map(Vec::as_slice)
    }

    /// What was done at a step, or else what the policy would do.
    pub fn chosen(&self, step: usize) -> &[usize] {
        let own = self.decisions.get(step).map(|decision| &decision.codes[..]);
        self.taken(step).or(own).unwrap_or_default()
    }

    /// The policy's likeliest discrete action at a step, with its probability.
    pub fn likeliest(&self, step: usize, agent: usize) -> Option<(usize, f32)> {
        match &self.decisions.get(step)?.agents.get(agent)?.distributions[..] {
            [Distribution::Categorical(probabilities)] => {
                probabilities.iter().copied().enumerate().max_by(|one, other| one.1.total_cmp(&other.1))
            }
            _ => None,
        }
    }

    /// The steps at which the action taken was not the bot's.
    pub fn disagreements(&self) -> impl DoubleEndedIterator<Item = usize> {
        (0..self.advice.len().min(self.actions.len()))
            .filter(|step| self.advice[*step].is_some_and(|advised| self.actions[*step] != [advised]))
    }

    pub fn remark_on_advice(&self) -> Option<String> {
        self.disagreements().next().map(|step| format!("first leaves the bot's advice at step {step}"))
    }
}

/// Makes reviews, and keeps its work for an episode that goes on.
pub(crate) struct Reviewer {
    policy: Advisor,
    bot: Option<Advisor>,
}

impl Reviewer {
    /// The environment need not be the one that the run was trained on.
    pub fn new(run: &SavedRun, setup: &Setup) -> Result<Self> {
        let env = setup.env.as_ref();
        let policy = Advisor::new(run, env)?;
        let bot = match env.bot() {
            Some(_) => Some(Advisor::of_policy(bot_policy(setup)?, env)?),
            None => None,
        };
        Ok(Self { policy, bot })
    }

    /// For when its advice would not be shown, since a bot can take far longer than a policy.
    pub fn leave_out_bot(&mut self) {
        self.bot = None;
    }

    pub fn review(&mut self, episode: &Episode) -> Result<Review> {
        let advice = match &mut self.bot {
            Some(bot) => {
                bot.decisions(episode)?.iter().map(|decision| decision.codes.first().copied()).collect()
            }
            None => Vec::new(),
        };
        Ok(Review {
            decisions: self.policy.decisions(episode)?.to_vec(),
            advice,
            actions: episode.history().map(<[usize]>::to_vec).collect(),
            ends: agents_ends(episode)?,
        })
    }
}

/// See [`Review::ends`].
pub(crate) fn agents_ends(episode: &Episode) -> Result<Vec<Option<usize>>> {
    if episode.outcomes().len() == 1 {
        return Ok(Vec::new());
    }
    let mut ends = vec![None; episode.outcomes().len()];
    let mut past = Episode::start(episode.env().duplicate(), episode.seed())?;
    for codes in episode.history() {
        past.play(codes)?;
        for (end, outcome) in ends.iter_mut().zip(past.outcomes()) {
            if outcome.is_over() {
                end.get_or_insert(past.steps());
            }
        }
    }
    Ok(ends)
}
