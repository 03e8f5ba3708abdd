//! The threads that play an evaluation's episodes, and what they send.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};

use anyhow::Result;

use super::episodes::Entry;
use crate::run::{Forgetful, Played, RandomPolicy, SavedRun, SplitResult, evaluate, seeds};
use crate::worlds::ada::Trials;

pub(super) enum Arrival {
    Policy(Entry),
    Random(Entry),
    /// Of the policy with its memory cleared before each trial.
    Cleared(Played),
    Split(SplitResult),
    Failed(anyhow::Error),
}

struct Job {
    run: Arc<SavedRun>,
    first_seed: u64,
    episodes: u64,
    sender: Sender<Arrival>,
}

/// The threads end when all has been sent, or when the receiver is dropped.
pub(super) fn start(run: &Arc<SavedRun>, first_seed: u64, episodes: u64) -> Receiver<Arrival> {
    let (sender, receiver) = mpsc::channel();
    for work in [Job::play_policy, Job::play_baselines] {
        let job = Job { run: run.clone(), first_seed, episodes, sender: sender.clone() };
        std::thread::spawn(move || {
            if let Err(error) = work(&job) {
                job.send(Arrival::Failed(error));
            }
        });
    }
    receiver
}

impl Job {
    /// Says whether anyone still listens.
    fn send(&self, arrival: Arrival) -> bool {
        self.sender.send(arrival).is_ok()
    }

    fn send_entry(&self, played: Played, arrival: fn(Entry) -> Arrival) -> bool {
        match played.loop_period(self.run.config.setup.env.as_ref()) {
            Ok(period) => self.send(arrival(Entry { played, period })),
            Err(error) => self.send(Arrival::Failed(error)),
        }
    }

    fn play_policy(&self) -> Result<()> {
        let env = self.run.config.setup.env.as_ref();
        let send = |played| self.send_entry(played, Arrival::Policy);
        evaluate(env, self.run.policy(env)?.as_mut(), seeds(self.first_seed, self.episodes), send)?;
        for split in self.run.splits(self.first_seed, self.episodes)? {
            if !self.send(Arrival::Split(split.play(&self.run)?)) {
                break;
            }
        }
        Ok(())
    }

    fn play_baselines(&self) -> Result<()> {
        let env = self.run.config.setup.env.as_ref();
        let levels = seeds(self.first_seed, self.episodes);
        evaluate(env, &mut RandomPolicy, levels.clone(), |played| self.send_entry(played, Arrival::Random))?;
        if Trials::of(env).is_some() {
            let mut forgetful = Forgetful(self.run.policy(env)?);
            evaluate(env, &mut forgetful, levels, |played| self.send(Arrival::Cleared(played)))?;
        }
        Ok(())
    }
}
