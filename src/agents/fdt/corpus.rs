//! The training data: making or finding the dataset, and keeping some of its shards in memory.

use std::collections::{HashSet, VecDeque};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};

use super::seeds::familiar;
use super::settings::{DatasetSettings, Settings};
use crate::agents::limits::fits_in_memory;
use crate::agents::{ALGORITHMS, Apprenticeship, Recipe, Seeds, Source};
use crate::dataset::{Dataset, Stored, Values};
use crate::env::{Env, ObsField, ObsKind};
use crate::files::Existing;
use crate::run::{Config, Folder, SavedRun, Stage, Which};
use crate::worlds::babyai::SILENCE;

/// Far from the seeds of evaluation and validation, like those of other algorithms.
const SEED_STRIDE: u64 = 1_000_000_000_000;

/// An episode, with a row for each step that has an action.
pub(super) struct Sample {
    pub seed: Option<u64>,
    pub images: Vec<u8>,
    pub actions: Vec<usize>,
    pub returns: Vec<f32>,
    pub mission: Arc<str>,
    /// On the action before.
    pub feedback: Vec<Arc<str>>,
}

pub(super) type Shard = Arc<Vec<Sample>>;

pub(super) struct Corpus {
    dataset: Dataset,
    shard_episodes: usize,
    image: ObsField,
    actions: usize,
    settings: Settings,
    /// With their numbers and sizes, the most recently loaded last.
    cached: VecDeque<(usize, usize, Shard)>,
    cache_bytes: usize,
}

/// Makes the config's dataset unless it is there, and gives its folder.
pub(super) fn provide(config: &Config, is_resuming: bool, stage: &mut Stage<'_>) -> Result<PathBuf> {
    let settings = DatasetSettings::read(config)?;
    if !settings.path.is_empty() {
        return Ok(settings.path.into());
    }
    let source = match settings.policy.as_str() {
        "random" => Source::Random,
        "bot" => Source::Bot,
        "ppo" => Source::Ppo(Apprenticeship {
            steps: settings.num_steps,
            patience: settings.ppo_early_stopping_patience,
            threshold: settings.ppo_early_stopping_threshold,
        }),
        run => {
            let folder = Folder::find(Path::new(run))
                .context("`dataset.policy` is random, bot, ppo or a run folder")?;
            Source::Run(Box::new(SavedRun::open(folder, Which::Best, &[], ALGORITHMS)?))
        }
    };
    let first_seed = SEED_STRIDE * (1 + settings.dataset_seed % 10_000_000);
    let is_open_ended = matches!(source, Source::Ppo(_));
    let recipe = Recipe {
        part: None,
        source,
        seeds: Seeds::Chosen(familiar(config, first_seed, settings.num_train_seeds)?.into()),
        episodes: if is_open_ended {
            settings.num_steps
        } else {
            settings.num_train_seeds * settings.eps_per_seed
        },
        keeps_timeouts: settings.include_timeout,
        shard_episodes: settings.eps_per_shard,
    };
    // Random feedback is drawn afresh for each batch, so it shares the dataset of `all`.
    let params = config.setup.params.iter().filter(|param| param.name != "random_mode");
    let is_random = |name: &str, value: &str| name == "feedback" && value.eq_ignore_ascii_case("random");
    let params: Vec<(&str, &str)> = params
        .map(|param| {
            (param.name.as_str(), if is_random(&param.name, &param.value) { "all" } else { &param.value })
        })
        .collect();
    let setup = config.setup.entry.setup(&params)?;
    let plan = recipe.to_json()?;
    let checksum = crc32c::crc32c(
        format!("{} {params:?} {plan} {}", setup.entry.id(), recipe.keeps_timeouts).as_bytes(),
    );
    let name =
        format!("{}-{}-{checksum:08x}-v0", setup.entry.name(), plan["policy"].as_str().unwrap_or_default());
    let folder = Path::new(&settings.root).join(name.to_lowercase());
    let existing =
        if settings.load_existing_dataset || is_resuming { Existing::Refuse } else { Existing::Replace };
    recipe.make(&folder, &setup, existing, config.threads(), &mut |episodes| {
        stage(format!("making {}: {episodes} episodes", folder.display()))
    })?;
    Ok(folder)
}

impl Corpus {
    pub(super) fn open(folder: &Path, config: &Config, env: &dyn Env) -> Result<Self> {
        let (dataset, settings) = (Dataset::open(folder)?, DatasetSettings::read(config)?);
        ensure!(dataset.episodes() > 0, "{} has no episodes", folder.display());
        if !settings.path.is_empty() {
            let mut parameters = vec!["done_action"];
            // Random feedback is drawn afresh, whatever the dataset holds.
            if Settings::read(config)?.use_feedback && !super::param_is(config, "feedback", "random") {
                parameters.push("feedback");
            }
            for difference in dataset.differences(&config.setup, &parameters) {
                crate::console::warn(format!(
                    "{} was made with {difference} as the config has it",
                    folder.display()
                ));
            }
        }
        Ok(Self {
            dataset,
            shard_episodes: settings.eps_per_shard as usize,
            image: env.spec().observations.fields()[0].clone(),
            actions: env.spec().actions.count()?,
            settings: Settings::read(config)?,
            cached: VecDeque::new(),
            cache_bytes: settings.cache_mb << 20,
        })
    }

    pub(super) fn episodes(&self) -> usize {
        self.dataset.episodes()
    }

    /// The shard that holds an episode. `progress` is called for each episode that has to be read.
    pub(super) fn shard_of(
        &mut self,
        episode: usize,
        mut progress: impl FnMut(usize) -> Result<()>,
    ) -> Result<Shard> {
        let number = episode / self.shard_episodes;
        if let Some((.., shard)) = self.cached.iter().find(|(cached, ..)| *cached == number) {
            return Ok(shard.clone());
        }
        let first = number * self.shard_episodes;
        let (mut samples, mut sentences, mut bytes) = (Vec::new(), HashSet::new(), 0);
        for index in first..self.episodes().min(first + self.shard_episodes) {
            let sample = self.sample(self.dataset.episode(index)?, &mut sentences);
            let sample = sample.with_context(|| self.dataset.place(index))?;
            bytes += sample.images.len() + 32 * sample.actions.len();
            fits_in_memory("a shard", 1, bytes, "lower `dataset.eps_per_shard`")?;
            samples.push(sample);
            progress(index + 1)?;
        }
        while !self.cached.is_empty()
            && bytes + self.cached.iter().map(|(_, bytes, _)| bytes).sum::<usize>() > self.cache_bytes
        {
            self.cached.pop_front();
        }
        Ok(self.cached.push_back_mut((number, bytes, Arc::new(samples))).2.clone())
    }

    fn sample(&self, stored: Stored, sentences: &mut HashSet<Arc<str>>) -> Result<Sample> {
        let steps = stored.rewards.len();
        ensure!(steps > 0, "it has no steps");
        let image = stored.observation("image").context("it has no `image`")?;
        let (Values::Bytes(images), true) = (&image.values, image.shape == self.image.shape) else {
            bail!(
                "its images have shape {:?}, and the environment's are bytes of shape {:?}; see `env.observation`",
                image.shape,
                self.image.shape
            )
        };
        if let ObsKind::Symbols { counts } = &self.image.kind {
            let fit =
                images.iter().zip(counts.iter().cycle()).all(|(symbol, count)| usize::from(*symbol) < *count);
            ensure!(fit, "its images hold symbols beyond the environment's {counts:?}");
        }
        let mut shared = |text: &str| {
            let sentence = sentences.get(text).cloned().unwrap_or_else(|| text.into());
            sentences.insert(sentence.clone());
            sentence
        };
        let mission = shared(&stored.observation("mission").context("it has no `mission`")?.text()?[0]);
        let feedback = match &stored.feedback {
            Some(rows) => {
                rows[..steps].iter().map(|row| shared(if row.is_empty() { SILENCE } else { row })).collect()
            }
            None if self.settings.use_feedback => {
                bail!("it has no feedback; `--set use_feedback=false` does without")
            }
            None => vec![shared(SILENCE); steps],
        };
        let mut returns: Vec<f32> = stored.rewards.iter().map(|reward| *reward as f32).collect();
        (1..steps).rev().for_each(|step| returns[step - 1] += self.settings.gamma * returns[step]);
        Ok(Sample {
            seed: stored.seed,
            images: images[..steps * self.image.range.len()].into(),
            actions: stored.actions.choices(self.actions)?,
            returns,
            mission,
            feedback,
        })
    }
}
