//! Playing a policy on a range of seeds, and what that says of it.

use std::cell::RefCell;

use anyhow::Result;
use serde_json::{Value, json};

use super::endings::Endings;
use super::{Detail, GAVE_UP, Player, Policy, Scores, loops};
use crate::env::{Env, Episode, OUT_OF_TIME};
use crate::worlds::ada::{SOLVER_SHARE, SUCCESS_BY_TRIAL};

/// How many episodes a policy plays side by side.
pub(crate) const WAVE: usize = 128;
/// An episode that its environment never ends counts as failed after this many steps.
pub(crate) const MAX_STEPS: usize = 100_000;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Played {
    pub seed: u64,
    pub actions: Vec<usize>,
    pub steps: usize,
    pub total_reward: f64,
    pub success: bool,
    /// As [`Episode::ending`], or else why the episode was left unfinished.
    pub ending: &'static str,
    pub scores: Scores,
}

impl Played {
    pub fn of(episode: &Episode) -> Self {
        let unfinished = if episode.steps() >= MAX_STEPS { OUT_OF_TIME } else { GAVE_UP };
        Self {
            seed: episode.seed(),
            actions: episode.actions().to_vec(),
            steps: episode.steps(),
            total_reward: episode.total_reward(),
            success: episode.is_over() && episode.last().success,
            ending: episode.ending().unwrap_or(unfinished),
            scores: episode.env().scores(),
        }
    }

    /// The episode as it stood after so many of its steps.
    pub fn episode_after(&self, steps: usize, env: &dyn Env) -> Result<Episode> {
        let mut episode = Episode::start(env.duplicate(), self.seed)?;
        for codes in self.actions.chunks(env.spec().codes_per_step()).take(steps) {
            episode.play(codes)?;
        }
        Ok(episode)
    }

    /// The cycle's period, for a time-out that ends by repeating a cycle of states. It plays the episode again.
    pub fn loop_period(&self, env: &dyn Env) -> Result<Option<usize>> {
        if self.ending != OUT_OF_TIME {
            return Ok(None);
        }
        loops::period(env, self.seed, &self.actions)
    }
}

/// After each step of the episodes that play side by side, it hears how many of them have just ended. An error of
/// its own ends the play.
type Observer = Box<dyn FnMut(u64) -> Result<()>>;

thread_local! {
    static OBSERVER: RefCell<Option<Observer>> = const { RefCell::new(None) };
}

/// Runs `work` with an [`Observer`] of all that it plays on this thread, however deep within an algorithm.
pub(crate) fn observing_play<T>(
    observer: impl FnMut(u64) -> Result<()> + 'static,
    work: impl FnOnce() -> T,
) -> T {
    let outer = OBSERVER.replace(Some(Box::new(observer)));
    let outcome = work();
    OBSERVER.set(outer);
    outcome
}

/// So many consecutive seeds, going round after the largest.
pub(crate) fn seeds(first: u64, count: u64) -> impl Iterator<Item = u64> + Clone {
    (0..count).map(move |offset| first.wrapping_add(offset))
}

/// Plays an episode of each seed, and hands them over in that order, so that short ones do not flatter a
/// running total. It stops early when `each` returns false.
pub(crate) fn evaluate(
    env: &dyn Env,
    policy: &mut dyn Policy,
    seeds: impl IntoIterator<Item = u64>,
    mut each: impl FnMut(Played) -> bool,
) -> Result<()> {
    let mut seeds = seeds.into_iter();
    loop {
        let start = |(slot, seed)| Ok(Player::new(slot, Episode::start(env.duplicate(), seed)?));
        let players = seeds.by_ref().take(WAVE).enumerate().map(start).collect::<Result<Vec<_>>>()?;
        if players.is_empty() || !play_to_the_end(policy, players)?.into_iter().all(&mut each) {
            return Ok(());
        }
    }
}

/// Plays episodes side by side, and gives them in the order of their slots.
pub(crate) fn play_to_the_end(policy: &mut dyn Policy, mut players: Vec<Player>) -> Result<Vec<Played>> {
    let (mut done, assessed) = (Vec::new(), policy.assess(&players)?);
    while !players.is_empty() {
        let playing = players.len();
        let choices = policy.act(&mut players)?;
        for (mut player, choice) in std::mem::take(&mut players).into_iter().zip(choices) {
            let goes_on = match choice {
                Ok(codes) => !player.episode.play(&codes)?.is_over(),
                Err(_) => false,
            };
            if goes_on && player.episode.steps() < MAX_STEPS { &mut players } else { &mut done }.push(player);
        }
        let ended = (playing - players.len()) as u64;
        OBSERVER.with_borrow_mut(|observer| observer.as_mut().map_or(Ok(()), |observe| observe(ended)))?;
    }
    done.sort_by_key(|player| player.slot);
    Ok(outcomes(&done, assessed))
}

/// The policy's own scores, with no step played.
pub(crate) fn assess_only(policy: &dyn Policy, players: &[Player]) -> Result<Vec<Played>> {
    Ok(outcomes(players, policy.assess(players)?))
}

fn outcomes(players: &[Player], assessed: Vec<Scores>) -> Vec<Played> {
    let mut played: Vec<Played> = players.iter().map(|player| Played::of(&player.episode)).collect();
    played.iter_mut().zip(assessed).for_each(|(played, scores)| played.scores.extend(scores));
    played
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Summary {
    pub episodes: u64,
    successes: u64,
    total_reward: f64,
    steps: u64,
    /// The total of each of the environment's own scores, and how many episodes had it.
    scores: Vec<(&'static str, f64, u64)>,
    /// Each episode's [`SOLVER_SHARE`], for percentiles.
    solver_shares: Vec<f64>,
    pub(super) endings: Endings,
}

impl Summary {
    pub fn of(env: &dyn Env, policy: &mut dyn Policy, seeds: impl IntoIterator<Item = u64>) -> Result<Self> {
        let mut summary = Self::default();
        summary.play(env, policy, seeds, Detail::Scores, |_, _| Ok(()))?;
        Ok(summary)
    }

    /// Plays more episodes. `each` gets them in order, and whether each was found to be a loop.
    pub fn play(
        &mut self,
        env: &dyn Env,
        policy: &mut dyn Policy,
        seeds: impl IntoIterator<Item = u64>,
        detail: Detail,
        mut each: impl FnMut(&Played, bool) -> Result<()>,
    ) -> Result<()> {
        self.endings.declare(env);
        let mut take = |played: Played| {
            self.add(&played);
            let is_loop = detail == Detail::Endings && played.loop_period(env)?.is_some();
            if detail == Detail::Endings {
                self.count_loop(is_loop);
            }
            each(&played, is_loop)
        };
        let mut taken = Ok(());
        evaluate(env, policy, seeds, |played| {
            taken = take(played);
            taken.is_ok()
        })?;
        taken
    }

    pub fn add(&mut self, played: &Played) {
        self.episodes += 1;
        self.successes += u64::from(played.success);
        self.total_reward += played.total_reward;
        self.steps += played.steps as u64;
        self.endings.add(played.ending, 1);
        for &(name, score) in &played.scores {
            self.solver_shares.extend((name == SOLVER_SHARE).then_some(score));
            match self.scores.iter_mut().find(|(known, ..)| *known == name) {
                Some((_, total, count)) => (*total, *count) = (*total + score, *count + 1),
                None => self.scores.push((name, score, 1)),
            }
        }
    }

    /// Goes with [`Self::add`] where loops are looked for, with what [`Played::loop_period`] has found.
    pub fn count_loop(&mut self, is_loop: bool) {
        *self.endings.loops.get_or_insert(0) += u64::from(is_loop);
    }

    /// `None` if they were not looked for.
    pub fn loops(&self) -> Option<u64> {
        self.endings.loops
    }

    /// Those that came, with their counts: the commonest failure first, and success last.
    pub fn endings(&self) -> impl Iterator<Item = (&'static str, u64)> + use<> {
        self.endings.ranked().into_iter()
    }

    /// The means of the environment's and the policy's own scores. Soft F1 is formed after averaging.
    pub fn scores(&self) -> impl Iterator<Item = (&'static str, f64)> {
        let means = self.scores.iter().map(|(name, total, count)| (*name, total / *count as f64));
        let mean = |wanted: &str| means.clone().find(|(name, _)| *name == wanted).map(|(_, mean)| mean);
        let f1 =
            mean("soft_precision").zip(mean("soft_recall")).map(|(p, r)| ("soft_f1", 2.0 * p * r / (p + r)));
        means.chain(f1)
    }

    pub fn score(&self, name: &str) -> Option<f64> {
        self.scores().find(|(known, _)| *known == name).map(|(_, score)| score)
    }

    /// The scores that a table has room for, under short names.
    fn columns(&self) -> impl Iterator<Item = (&'static str, f64)> {
        self.scores().filter_map(|(name, score)| {
            Some((name.strip_suffix("_success").or((name == "soft_f1").then_some("soft F1"))?, score))
        })
    }

    /// What the best checkpoint is best at: partial success where the environment measures it, then return.
    /// Over several trials only return counts, as it tells how soon they are won.
    pub(super) fn merit(&self) -> (f64, f64) {
        if self.score(&format!("{SUCCESS_BY_TRIAL}1")).is_some() {
            return (self.mean_return(), self.success());
        }
        let partial = self.scores().find(|(name, _)| ["gc_success", "agent_success"].contains(name));
        (partial.map_or(self.success(), |(_, score)| score), self.mean_return())
    }

    pub fn success(&self) -> f64 {
        self.mean(self.successes as f64)
    }

    pub fn mean_return(&self) -> f64 {
        self.mean(self.total_reward)
    }

    pub fn mean_length(&self) -> f64 {
        self.mean(self.steps as f64)
    }

    /// Wilson's 95% interval for the success rate.
    pub fn interval(&self) -> (f64, f64) {
        const Z: f64 = 1.959_963_984_540_054;
        let (n, successes) = (self.episodes as f64, self.successes as f64);
        let centre = successes + Z * Z / 2.0;
        let reach = Z * (successes * (1.0 - self.success()) + Z * Z / 4.0).sqrt();
        let bound = |count: f64| (count / (n + Z * Z)).clamp(0.0, 1.0);
        (bound(centre - reach).min(self.success()), bound(centre + reach).max(self.success()))
    }

    /// What stands above [`Self::figures`].
    pub fn heading(&self) -> String {
        let scores = self.columns().map(|(name, _)| format!(" {name:>5}"));
        format!("  success  95% interval  return  length{} episodes", scores.collect::<String>())
    }

    pub fn figures(&self) -> String {
        self.figures_below(self)
    }

    /// In the columns of another's heading, which may have scores that this one lacks.
    pub fn figures_below(&self, other: &Self) -> String {
        let mut scores = String::new();
        for (name, _) in other.columns() {
            let own = self.columns().find(|(known, _)| *known == name);
            let score = own.map_or("-".into(), |(_, score)| format!("{score:.3}"));
            scores += &format!(" {score:>0$}", name.len().max(5));
        }
        let (low, high) = self.interval();
        let success = self.success();
        let total = self.mean_return();
        let length = self.mean_length();
        format!("  {success:7.3}   {low:.3}-{high:.3} {total:7.3} {length:7.1}{scores} {:8}", self.episodes)
    }

    pub fn to_json(&self) -> Value {
        let mut figures = json!({
            "episodes": self.episodes,
            "success": self.success(),
            "success_interval": self.interval(),
            "mean_return": self.mean_return(),
            "mean_length": self.mean_length(),
        });
        self.scores()
            .filter(|(name, _)| !name.contains("_trial_"))
            .for_each(|(name, score)| figures[name] = score.into());
        self.endings.add_to(&mut figures);
        super::trials::add_curves(self, &mut figures);
        let mut shares = self.solver_shares.clone();
        shares.sort_by(f64::total_cmp);
        for percent in [20, 50].into_iter().filter(|_| !shares.is_empty()) {
            figures[format!("{SOLVER_SHARE}_p{percent}")] = shares[(shares.len() - 1) * percent / 100].into();
        }
        figures
    }

    pub(super) fn mean(&self, total: f64) -> f64 {
        total / self.episodes.max(1) as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_interval_is_wilsons() {
        let interval = |successes, episodes| Summary { episodes, successes, ..Summary::default() }.interval();
        for ((low, high), expected) in
            [(interval(8, 10), (0.4902, 0.9433)), (interval(500, 500), (0.9924, 1.0))]
        {
            assert!((low - expected.0).abs() < 1e-4 && (high - expected.1).abs() < 1e-4, "{low} {high}");
        }
    }
}
