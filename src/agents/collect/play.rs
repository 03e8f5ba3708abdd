//! Playing the episodes of a dataset, on every core and the same on any number of them.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};

use super::{Recipe, Source};
use crate::dataset::Trace;
use crate::env::{Episode, Rng};
use crate::run::{Choice, Player, Policy, RandomPolicy, bot_policy, play_to_the_end};
use crate::worlds::Setup;

/// A network's rounding depends on its batch, so this must not depend on the number of threads.
const WAVE: u64 = 32;
/// More could not keep the one writer any busier, and each holds episodes in memory.
const MAX_THREADS: usize = 64;
/// The longest wait without a chance to stop.
const TICK: Duration = Duration::from_millis(100);

impl Recipe {
    pub(super) fn policy(&self, setup: &Setup) -> Result<Box<dyn Policy>> {
        match &self.source {
            Source::Bot => bot_policy(setup),
            Source::Run(run) => run.policy(setup.env.as_ref()),
            _ => Ok(Box::new(RandomPolicy)),
        }
    }

    /// Hands over the episodes in order, and `None` now and then while it waits for one.
    pub(super) fn play(
        &self,
        setup: &Setup,
        episodes: Range<u64>,
        threads: usize,
        each: &mut dyn FnMut(Option<&Trace>) -> Result<()>,
    ) -> Result<()> {
        if let Source::Recorded(traces) = &self.source {
            return traces[episodes.start as usize..episodes.end as usize]
                .iter()
                .try_for_each(|trace| each(Some(trace)));
        }
        let firsts = episodes.clone().step_by(WAVE as usize);
        let waves: Vec<Range<u64>> = firsts.map(|first| first..episodes.end.min(first + WAVE)).collect();
        let threads = threads.min(waves.len()).min(MAX_THREADS);
        let is_abandoned = &AtomicBool::new(false);
        std::thread::scope(|scope| {
            // The threads take turns, and none gets far ahead of the writer.
            let start = |thread: usize| {
                let (sender, receiver) = sync_channel(1);
                let own = waves.iter().skip(thread).step_by(threads);
                let work = move || {
                    if let Err(error) = self.play_waves(setup, own, is_abandoned, &sender) {
                        let _ = sender.send(Err(error));
                    }
                };
                std::thread::Builder::new().spawn_scoped(scope, work).context("cannot start a thread")?;
                Ok(receiver)
            };
            let handed = (0..threads).map(start).collect::<Result<Vec<_>>>().and_then(|receivers| {
                receivers.iter().cycle().take(waves.len()).try_for_each(|receiver| hand_over(receiver, each))
            });
            is_abandoned.store(true, Ordering::Relaxed);
            handed
        })
    }

    fn play_waves<'a>(
        &self,
        setup: &Setup,
        waves: impl Iterator<Item = &'a Range<u64>>,
        is_abandoned: &AtomicBool,
        sender: &SyncSender<Result<Vec<Trace>>>,
    ) -> Result<()> {
        let mut policy = Abandonable { policy: self.policy(setup)?, is_abandoned };
        for wave in waves {
            let players = wave.clone().map(|episode| self.player(setup, episode, episode - wave.start));
            let played = play_to_the_end(&mut policy, players.collect::<Result<_>>()?)?;
            let traces =
                played.into_iter().map(|played| Trace { seed: played.seed, actions: played.actions });
            if sender.send(Ok(traces.collect())).is_err() {
                break;
            }
        }
        Ok(())
    }

    /// A seed's first episode is the one that `rollout` plays.
    fn player(&self, setup: &Setup, episode: u64, slot: u64) -> Result<Player> {
        let (seed, round) = (self.seeds.of_episode(episode), episode / self.seeds.count());
        let mut player = Player::new(slot as usize, Episode::start(setup.env.clone(), seed)?);
        if round > 0 {
            player.rng = Rng::for_purpose(seed, &format!("policy, round {round}"));
        }
        Ok(player)
    }
}

/// Waits for a thread's next wave.
fn hand_over(
    receiver: &Receiver<Result<Vec<Trace>>>,
    each: &mut dyn FnMut(Option<&Trace>) -> Result<()>,
) -> Result<()> {
    loop {
        match receiver.recv_timeout(TICK) {
            Ok(wave) => return wave?.iter().try_for_each(|trace| each(Some(trace))),
            Err(RecvTimeoutError::Timeout) => each(None)?,
            Err(RecvTimeoutError::Disconnected) => bail!("a thread that played episodes has failed"),
        }
    }
}

/// A policy that fails in the middle of its episodes once nobody waits for them.
struct Abandonable<'a> {
    policy: Box<dyn Policy>,
    is_abandoned: &'a AtomicBool,
}

impl Policy for Abandonable<'_> {
    fn act(&mut self, players: &mut [Player]) -> Result<Vec<Choice>> {
        ensure!(!self.is_abandoned.load(Ordering::Relaxed), "the episodes are no longer wanted");
        self.policy.act(players)
    }
}
