//! Configs, the run folder, the one training loop and evaluation. `docs/training.md` has the formats.

mod advisor;
mod algorithm;
mod budget;
mod bundled;
mod checkpoint;
mod config;
mod control;
mod decision;
mod defaults;
mod endings;
mod evaluate;
mod evaluation;
mod finder;
mod folder;
mod follower;
mod health;
mod init;
mod insight;
mod job;
mod journal;
mod ledger;
mod loops;
mod metrics;
mod node;
mod onlooker;
mod origin;
mod peers;
mod policy;
mod prune;
mod queue;
mod reopen;
mod request;
mod review;
mod saved;
mod source;
mod splits;
mod standing;
mod status;
mod stopwatch;
mod tensorboard;
mod training;
mod trials;
mod watch;

pub(crate) use advisor::Advisor;
pub(crate) use algorithm::{Algorithm, Keys, Part, PathKey, Phase, Stage, Trainer, Update};
pub(crate) use budget::{Budget, budget, budget_changes, check_resumable, set_budget, with_budget};
pub(crate) use bundled::BUNDLED;
pub(crate) use checkpoint::{Checkpoint, Which};
pub(crate) use config::{
    Config, FREE_KEYS, INIT_FLAG, Setting, as_text, last_part, leaves, located, one_spelling, parse_table,
    read_text, same_key, same_value, with_seed,
};
pub(crate) use decision::{Decision, Distribution, PolicyOutput};
pub(crate) use defaults::default_settings;
pub(crate) use endings::{Detail, GAVE_UP};
pub(crate) use evaluate::{
    MAX_STEPS, Played, Summary, WAVE, assess_only, evaluate, observing_play, play_to_the_end, seeds,
};
pub(crate) use evaluation::{EvalPlan, Evaluation, with_progress};
pub(crate) use finder::Finder;
pub(crate) use folder::{Folder, RUNS};
pub(crate) use follower::follow;
pub(crate) use health::Health;
pub(crate) use init::{Pretrained, check_init};
pub(crate) use insight::{Example, Insight, Views};
pub(crate) use job::Job;
pub(crate) use node::{cores, launched_ranks};
pub(crate) use onlooker::Onlooker;
pub(crate) use origin::inputs_digest;
pub(crate) use peers::Peers;
#[cfg(feature = "mpi")]
pub(crate) use peers::Ranks;
pub(crate) use policy::{Choice, Player, Policy, RandomPolicy, Scores, bot_policy};
pub(crate) use prune::prune;
pub(crate) use queue::{Task, ask, slurm_command, tasks_in_queue};
pub(crate) use reopen::{Reuse, check_reusable};
pub(crate) use request::{Message, Request, TICKET_VARIABLE, own_ticket, unique_name};
pub(crate) use review::{Review, Reviewer, agents_ends};
pub(crate) use saved::SavedRun;
pub(crate) use source::Source;
pub(crate) use splits::{Split, SplitResult};
pub(crate) use standing::Standing;
pub(crate) use status::{State, Status};
pub(crate) use stopwatch::Stopwatch;
pub(crate) use training::{FIRST_VALIDATION_SEED, NEW_SCHEDULE, Training};
pub(crate) use trials::{ByTrial, Forgetful, task_splits};
pub(crate) use watch::Watched;

#[cfg(test)]
mod tests;
