//! A trained run, opened to be played.

use anyhow::{Context, Result, ensure};

use super::config::{Setting, same_key};
use super::origin::{Change, Origin};
use super::{
    Algorithm, ByTrial, Checkpoint, Config, Folder, Policy, Split, SplitResult, Summary, Which, endings,
    ledger,
};
use crate::console;
use crate::env::Env;
use crate::text::one_line;

/// A run's config with one of its checkpoints.
pub(crate) struct SavedRun {
    pub folder: Folder,
    pub config: Config,
    pub which: Which,
    pub step: u64,
    pub checkpoint: Checkpoint,
    /// What the user has laid over the run's own config.
    settings: Vec<Setting>,
}

impl SavedRun {
    pub fn open(
        folder: Folder,
        which: Which,
        settings: &[Setting],
        algorithms: &'static [Algorithm],
    ) -> Result<Self> {
        let mut config = Config::of_run(&folder, settings, algorithms)?;
        // Checkpoints belong to no device, and the node that evaluates often has no GPU.
        if !settings.iter().any(|(key, _)| key == "device") && config.device().is_err() {
            config.common.device = "cpu".into();
        }
        let origin = match Origin::read(&folder)? {
            None if !settings.is_empty() => Config::of_run(&folder, &[], algorithms)
                .and_then(|stored| Origin::adopt(&stored, &folder, true))
                .ok(),
            origin => origin,
        };
        if let Some(origin) = origin {
            warn_of_changes(&origin, &config, settings, &folder);
        }
        Ok(Self { settings: settings.to_vec(), ..Self::with_config(folder, which, config)? })
    }

    pub(super) fn with_config(folder: Folder, which: Which, config: Config) -> Result<Self> {
        let path = folder.checkpoint(which);
        ensure!(path.exists(), "{} has no {} checkpoint yet", folder.path().display(), which.name());
        let (checkpoint, progress) = Checkpoint::read(&path)?;
        ledger::warn_if_foreign(&folder, &checkpoint, &path)?;
        Ok(Self { folder, config, which, step: progress.step, checkpoint, settings: Vec::new() })
    }

    /// Whether its policy takes the likeliest action, and does not draw one.
    pub fn is_greedy(&self) -> bool {
        self.config.common.eval.greedy
    }

    /// An evaluation's results as a plain table.
    pub fn report(
        &self,
        policy: &Summary,
        random: &Summary,
        splits: &[SplitResult],
        trials: Option<&ByTrial>,
    ) -> String {
        let folder = self.folder.shown();
        let id = self.config.setup.entry.id();
        let mut title = format!("{folder} on {id}, {} checkpoint (update {})", self.which.name(), self.step);
        if self.is_greedy() {
            title += ", greedy";
        }
        for (key, value) in self.settings.iter().filter(|(key, _)| !same_key(key, "eval.greedy")) {
            title += &one_line(&format!(", {key}={value}"));
        }
        let rows =
            [("", policy.heading()), ("policy", policy.figures()), ("random", random.figures_below(policy))];
        let lines = [title].into_iter().chain(rows.map(|(name, figures)| format!("{name:6}{figures}")));
        let tables = [
            lines.collect(),
            SplitResult::table(splits),
            trials.map(ByTrial::table).unwrap_or_default(),
            endings::table(policy, random),
        ];
        Vec::from_iter(tables.iter().filter(|table| !table.is_empty()).map(|table| table.join("\n")))
            .join("\n\n")
    }

    pub fn splits(&self, first_seed: u64, episodes: u64) -> Result<Vec<Split>> {
        (self.config.algorithm.splits)(&self.config, first_seed, episodes)
    }

    /// Tells one checkpoint from another.
    pub fn checksum(&self) -> Result<u32> {
        self.checkpoint.checksum(Default::default())
    }

    /// The policy, for an environment that need not be the one it was trained on.
    pub fn policy(&self, env: &dyn Env) -> Result<Box<dyn Policy>> {
        (self.config.algorithm.policy)(&self.config, env, &self.checkpoint).with_context(|| {
            format!("the model in {} does not fit this environment and config", self.folder.path().display())
        })
    }
}

/// Tells of whatever makes this another evaluation than the user may think.
fn warn_of_changes(origin: &Origin, config: &Config, settings: &[Setting], folder: &Folder) {
    let is_set = |key: &str| settings.iter().any(|(set, _)| same_key(set, key));
    let has_other_env = is_set("env") || config.path_keys.iter().any(|key| is_set(key));
    for change in origin.changes(config, folder) {
        let Change::Setting { key, then, .. } = &change else {
            if !has_other_env {
                console::warn(change.to_string());
            }
            continue;
        };
        let is_of_env = key.starts_with("env.");
        let steers =
            is_of_env || key == "eval.greedy" || config.algorithm.keys.acting.contains(&key.as_str());
        let warning = match key.as_str() {
            "device" => continue,
            _ if is_of_env && has_other_env => continue,
            _ if !is_set(key) => {
                format!("{} has been edited: {}", folder.config().display(), change.as_edit())
            }
            _ if steers => continue,
            "seed" => "`seed` is that of training; --seed chooses the episodes".into(),
            "eval.episodes" => "`eval.episodes` is for evaluations during training; use --episodes".into(),
            _ => format!(
                "the checkpoint was trained with `{key} = {then}`, and --set cannot change what it learned"
            ),
        };
        console::warn(warning);
    }
    if let Some(change) = origin.changed_data(folder) {
        console::warn(change.to_string());
    }
}
