//! The feedback decision transformer (McCallum et al., 2023): predict a dataset's actions from the
//! mission, the return to come and the feedback so far.

mod collate;
mod corpus;
mod model;
mod policy;
mod seeds;
mod settings;
mod states;

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use serde::Deserialize;
use serde_json::json;

use self::collate::Collator;
use self::corpus::Corpus;
use self::model::Model;
use self::policy::{Actor, Lore};
use self::settings::{DatasetSettings, Settings, Validation};
use super::descent::{Descent, ramp};
use super::network::Prediction;
use super::pacing::Pacing;
use super::sentences::{self, Pin};
use crate::env::{Env, Rng};
use crate::error::usage;
use crate::nn::{AdamWSettings, Dropout, cross_entropy};
use crate::run::{
    Algorithm, Checkpoint, Config, Keys, PathKey, Phase, Policy, Pretrained, Stage, Stopwatch, Trainer,
    Update,
};
use crate::worlds::babyai::Babble;

pub(super) const FDT: Algorithm = Algorithm {
    name: "fdt",
    is_distributed: false,
    keys: Keys {
        budget: |_| Some("fdt.epochs"),
        paths: &[
            PathKey::new("dataset.path"),
            PathKey { is_output: true, ..PathKey::new("dataset.root") },
            PathKey::run("dataset.policy", &["random", "bot", "ppo"]),
            PathKey { reserved: &["words"], may_be_a_name: true, ..PathKey::new("text.encoder") },
        ],
        acting: &[
            "fdt.context_length",
            "fdt.target_return",
            "fdt.target_quantile",
            "fdt.feedback_at_inference",
            "fdt.mission_at_inference",
        ],
        ..Keys::NONE
    },
    fetch: fetch_encoder,
    defaults: || Ok([settings::DEFAULTS, sentences::DEFAULTS].concat().parse()?),
    trainer: |config, _| Ok(Box::new(Fdt::new(config)?)),
    policy: saved_policy,
    splits: seeds::splits,
};

fn param_is(config: &Config, name: &str, value: &str) -> bool {
    config.setup.params.iter().any(|param| param.name == name && param.value.eq_ignore_ascii_case(value))
}

fn actor(config: &Config, model: Arc<Model>, lore: Lore) -> Box<dyn Policy> {
    Box::new(Actor::new(model, lore, config.common.eval.greedy, param_is(config, "feedback", "numerical")))
}

/// Downloads the sentence encoder that a config needs, if any, so that nodes without a network find it in the cache.
fn fetch_encoder(config: &Config) -> Result<()> {
    let settings = Settings::read(config)?;
    if settings.use_mission || settings.use_feedback {
        config.section::<sentences::Settings>("text")?.fetch()?;
    }
    Ok(())
}

fn encoder_pin(checkpoint: &Checkpoint) -> Result<Pin> {
    Ok(Option::<Pin>::deserialize(&checkpoint.state["encoder"])?.unwrap_or_default())
}

fn saved_policy(config: &Config, env: &dyn Env, checkpoint: &Checkpoint) -> Result<Box<dyn Policy>> {
    let model = Model::new(config, config.setup.env.as_ref(), Some(&encoder_pin(checkpoint)?))?;
    let (image, trained) = (&env.spec().observations.fields()[0], &model.states.image);
    ensure!(
        image == trained,
        "it was trained on an image of {:?}, not `{}` of {:?}",
        trained.shape,
        image.name,
        image.shape
    );
    ensure!(model.actions <= env.spec().actions.count()?, "it was trained with {} actions", model.actions);
    checkpoint.load_into(&[&model.store])?;
    Ok(actor(config, Arc::new(model), Lore::deserialize(&checkpoint.state["lore"])?))
}

/// The dataset and the text encoder are slow to get, so they wait for [`Trainer::prepare`].
struct Fdt {
    config: Config,
    settings: Settings,
    resumed: Option<Checkpoint>,
    /// With another run's weights.
    initialised: Option<Model>,
    ready: Option<Ready>,
}

struct Ready {
    model: Arc<Model>,
    dataset: PathBuf,
    corpus: Corpus,
    collator: Collator,
    lore: Lore,
    training_seeds: BTreeSet<u64>,
    descent: Descent,
    rng: Rng,
    /// How many of the dataset's steps have been learned from.
    steps_seen: u64,
}

impl Fdt {
    fn new(config: &Config) -> Result<Self> {
        let (settings, id) = (Settings::read(config)?, config.setup.entry.id());
        DatasetSettings::read(config)?.warn_of_unused(config);
        settings.warn_of_unused(config);
        if !config.section::<sentences::Settings>("text")?.is_pretrained() {
            config.warn_if_changed(&["text.projection"], "with `text.encoder = \"words\"`");
        }
        if !id.starts_with("BabyAI-") {
            return Err(usage!("`fdt` needs a BabyAI level, not {id}"));
        }
        if settings.use_feedback && param_is(config, "feedback", "none") {
            return Err(usage!("`fdt.use_feedback` needs a mode in `env.feedback`, such as all"));
        }
        seeds::familiar(config, 0, 1)?;
        Ok(Self { config: config.clone(), settings, resumed: None, initialised: None, ready: None })
    }

    fn ready(&self) -> Result<&Ready> {
        self.ready.as_ref().context("the trainer is not prepared")
    }

    fn steps_per_epoch(&self) -> u64 {
        let saved = self.resumed.as_ref().and_then(|checkpoint| checkpoint.state["episodes"].as_u64());
        let episodes =
            self.ready.as_ref().map_or(saved.unwrap_or(1) as usize, |ready| ready.corpus.episodes());
        episodes.div_ceil(self.settings.batch_size) as u64
    }

    fn gradient_steps(&self) -> u64 {
        self.settings.epochs * self.steps_per_epoch()
    }

    fn pacing(&self) -> Pacing {
        let earlier = self.config.earlier_budgets().iter().map(|epochs| epochs * self.steps_per_epoch());
        Pacing::new(self.gradient_steps(), self.settings.logging_steps, earlier)
    }
}

impl Trainer for Fdt {
    fn prepare(&mut self, stage: &mut Stage<'_>) -> Result<()> {
        let (config, settings, env) = (&self.config, self.settings, self.config.setup.env.as_ref());
        stage("loading the text encoder".into())?;
        let trained_with = self.resumed.as_ref().map(encoder_pin).transpose()?;
        let model = match self.initialised.take() {
            Some(model) => model,
            None => Model::new(config, env, trained_with.as_ref())?,
        };
        let folder = corpus::provide(config, self.resumed.is_some(), stage)?;
        let mut corpus = Corpus::open(&folder, config, env)?;
        let first =
            corpus.shard_of(0, |read| stage(format!("reading {}: {read} episodes", folder.display())))?;
        let longest = first.iter().map(|sample| sample.actions.len()).max().unwrap_or(1);
        model.check_size(
            settings.batch_size,
            if settings.use_full_ep { longest } else { longest.min(settings.context_length) },
        )?;

        let babble = if param_is(config, "random_mode", "lorem") { Babble::Lorem } else { Babble::English };
        let babble = babble.pool().into_iter().map(Arc::from).collect();
        let optimiser = AdamWSettings { weight_decay: settings.weight_decay, ..AdamWSettings::default() };
        let mut ready = Ready {
            descent: Descent::new(&model.store, settings.max_grad_norm, optimiser)?,
            model: Arc::new(model),
            dataset: folder.clone(),
            corpus,
            collator: Collator {
                settings,
                babble,
                has_random_feedback: param_is(config, "feedback", "random"),
            },
            lore: Lore::of(&first),
            training_seeds: first.iter().filter_map(|sample| sample.seed).collect(),
            rng: Rng::for_purpose(config.common.seed, "training"),
            steps_seen: 0,
        };
        if let Some(checkpoint) = self.resumed.take() {
            let Checkpoint { tensors, state } = &checkpoint;
            ensure!(
                state["episodes"] == ready.corpus.episodes(),
                "{} has changed since the checkpoint",
                folder.display()
            );
            checkpoint.load_into(&[&ready.model.store])?;
            ready.descent.optimiser.import(tensors)?;
            (ready.rng, ready.steps_seen) =
                (Rng::deserialize(&state["rng"])?, u64::deserialize(&state["steps_seen"])?);
        }
        self.ready = Some(ready);
        Ok(())
    }

    fn data(&self) -> Vec<PathBuf> {
        self.ready.iter().map(|ready| ready.dataset.clone()).collect()
    }

    fn total_updates(&self) -> u64 {
        self.pacing().updates()
    }

    fn update(&mut self, step: u64, stopwatch: &mut Stopwatch) -> Result<Update> {
        let settings = self.settings;
        let last = self.gradient_steps();
        let gradient_steps = self.pacing().steps_of(step);
        let Ready { model, corpus, collator, descent, rng, steps_seen, .. } =
            self.ready.as_mut().context("the trainer is not prepared")?;
        let (mut matches, mut rows, mut rate) = (0, 0, 0.0);
        for gradient_step in gradient_steps {
            let batch = collator.draw(corpus, rng)?;
            stopwatch.lap(Phase::Environment);

            let states = model.states.forward(&batch.images)?;
            let logits =
                model.logits(&states, &batch.windows, &mut Dropout::new(settings.dropout, rng.next_u64()))?;
            rate = settings.learning_rate * ramp(gradient_step, last, settings.warm_up, true);
            descent.step(&cross_entropy(&logits, &batch.targets, Some(&batch.weights))?, rate)?;
            let prediction = Prediction::of_logits(&logits.detach())?;
            matches += (batch.targets.iter().enumerate())
                .filter(|(row, target)| prediction.likeliest(*row) == **target as usize)
                .count();
            rows += batch.targets.len();
            stopwatch.lap(Phase::Learning);
        }
        *steps_seen += rows as u64;
        let [loss, grad_norm] = descent.take_means();
        let metrics = vec![
            ("accuracy", matches as f64 / rows as f64),
            ("grad_norm", grad_norm),
            ("learning_rate", rate),
        ];
        Ok(Update { env_steps: *steps_seen, loss, metrics })
    }

    fn validation_seeds(&self, first: u64, count: u64) -> Result<Vec<u64>> {
        if self.settings.validate_on == Validation::Fresh {
            return seeds::familiar(&self.config, first, count);
        }
        let seeds = &self.ready()?.training_seeds;
        ensure!(!seeds.is_empty(), "the dataset names no seeds; set `fdt.validate_on` to fresh");
        Ok(seeds.iter().copied().take(count as usize).collect())
    }

    fn policy(&self) -> Result<Box<dyn Policy + '_>> {
        let ready = self.ready()?;
        Ok(actor(&self.config, ready.model.clone(), ready.lore.clone()))
    }

    fn save(&self) -> Result<Checkpoint> {
        let Ready { model, corpus, lore, descent, rng, steps_seen, .. } = self.ready()?;
        let mut tensors = model.store.export()?;
        tensors.extend(descent.optimiser.export()?);
        let mut state =
            json!({"lore": lore, "rng": rng, "steps_seen": steps_seen, "episodes": corpus.episodes()});
        if let Some(pin) = model.encoder_pin() {
            state["encoder"] = json!(pin);
        }
        Ok(Checkpoint { tensors, state })
    }

    fn initialise(&mut self, pretrained: &Pretrained) -> Result<()> {
        // Its weights have learned to read one sentence encoder.
        let pin = Option::<Pin>::deserialize(&pretrained.checkpoint.state["encoder"])?;
        let model = Model::new(&self.config, self.config.setup.env.as_ref(), pin.as_ref())?;
        pretrained.load_into(&[&model.store], |_| false)?;
        self.initialised = Some(model);
        Ok(())
    }

    fn load(&mut self, checkpoint: &Checkpoint) -> Result<()> {
        self.resumed = Some(checkpoint.clone());
        Ok(())
    }
}

#[cfg(test)]
mod tests;
