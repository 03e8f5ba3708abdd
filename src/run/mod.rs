//! Configs, the run folder, the one training loop and evaluation. `docs/training.md` has the formats.

mod algorithm;
mod bundled;
mod checkpoint;
mod config;
mod digest;
mod evaluate;
mod folder;
mod follower;
mod insight;
mod job;
mod metrics;
mod overlay;
mod peers;
mod policy;
mod prune;
mod series;
mod splits;
mod status;
mod tensorboard;
mod training;
mod trials;
mod watch;

pub(crate) use algorithm::{Algorithm, Part, Phase, Stage, Stopwatch, Trainer, Update};
pub(crate) use bundled::BUNDLED;
pub(crate) use checkpoint::{Checkpoint, Which};
pub(crate) use config::{Config, FREE_KEYS, as_text, cores, located, parse_table, read_text};
pub(crate) use evaluate::{Played, Summary, WAVE, assess_only, evaluate, play_to_the_end, seeds};
pub(crate) use folder::{Folder, RUNS, SavedRun};
pub(crate) use follower::follow;
pub(crate) use insight::{Example, Insight, Views};
pub(crate) use job::Job;
pub(crate) use metrics::{Line, read_lines};
pub(crate) use overlay::leaves;
pub(crate) use peers::Peers;
#[cfg(feature = "mpi")]
pub(crate) use peers::Ranks;
pub(crate) use policy::{Choice, Player, Policy, RandomPolicy, Scores, bot_policy};
pub(crate) use prune::prune;
pub(crate) use series::{Axis, Series};
pub(crate) use splits::{Split, SplitResult};
pub(crate) use status::{Health, State};
pub(crate) use training::Training;
pub(crate) use trials::{ByTrial, Forgetful, task_splits};
pub(crate) use watch::Watched;

#[cfg(test)]
mod tests;
