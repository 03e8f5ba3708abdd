//! A trainer's tensors and other state, as one safetensors file with a checksum.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use candle_core::{Device, Tensor};
use safetensors::{Dtype, SafeTensors, View};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::claim::Claim;
use crate::memory;
use crate::nn::Store;

const FORMAT_VERSION: u32 = 1;
/// Metadata is written in no fixed order, so a single key keeps equal checkpoints equal as files.
const METADATA_KEY: &str = "gridlab";
/// How the names of tensors start that only training needs.
pub(super) const FOR_TRAINING: [&str; 3] = ["adamw.", "actors.", "training."];
/// How the names start of what a policy has gathered, as opposed to learned.
const GATHERED: &str = "bank.";

#[derive(Clone)]
pub(crate) struct Checkpoint {
    pub tensors: HashMap<String, Tensor>,
    /// All else that the trainer needs to go on: generators, counters, episodes under way.
    pub state: Value,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Which {
    /// The one that did best on the validation seeds
    Best,
    /// The newest
    Latest,
}

impl Which {
    pub fn name(self) -> &'static str {
        match self {
            Self::Best => "best",
            Self::Latest => "latest",
        }
    }
}

/// The training loop's own state.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Progress {
    pub step: u64,
    pub env_steps: u64,
    /// The merit of the best evaluation so far.
    pub best: Option<(f64, f64)>,
    /// How many evaluations have come since then, if training is to stop early.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub waited: Option<u64>,
}

#[derive(Serialize, Deserialize)]
struct Metadata {
    version: u32,
    checksum: u32,
    progress: Progress,
    state: Value,
}

impl Checkpoint {
    pub fn tensor(&self, name: &str) -> Result<&Tensor> {
        self.tensors.get(name).with_context(|| format!("tensor `{name}` is missing"))
    }

    /// Sets the variables of a model's stores. It fails unless the checkpoint has a weight for each, and no others.
    pub fn load_into(&self, stores: &[&Store]) -> Result<()> {
        let is_unused = |name: &&str| is_weight(name) && !stores.iter().any(|store| store.has(name));
        if let Some(name) = self.sorted().into_keys().find(is_unused) {
            bail!("the checkpoint has the weights `{name}`, for which this network has no place");
        }
        stores.iter().try_for_each(|store| store.import(&self.tensors))
    }

    /// Keeps tensors that only training needs, under a name of their own.
    pub fn stow(&mut self, name: &str, tensors: HashMap<String, Tensor>) {
        self.tensors
            .extend(tensors.into_iter().map(|(key, tensor)| (format!("training.{name}.{key}"), tensor)));
    }

    pub fn stowed(&self, name: &str) -> HashMap<String, Tensor> {
        let prefix = format!("training.{name}.");
        let own =
            |(key, tensor): (&String, &Tensor)| Some((key.strip_prefix(&prefix)?.to_owned(), tensor.clone()));
        self.tensors.iter().filter_map(own).collect()
    }

    /// Refuses numbers that are not finite, so the file that is there stays.
    pub(super) fn write(&self, path: &Path, progress: Progress, claim: &Claim) -> Result<()> {
        for (name, tensor) in self.sorted().into_iter().filter(|(_, tensor)| tensor.dtype() == Dtype::F32) {
            let values = tensor.flatten_all()?.to_vec1::<f32>()?;
            ensure!(
                values.iter().all(|x| x.is_finite()),
                "`{name}` is not finite at update {}",
                progress.step
            );
        }
        let checksum = self.checksum(progress)?;
        let metadata = Metadata { version: FORMAT_VERSION, checksum, progress, state: self.state.clone() };
        let metadata = HashMap::from([(METADATA_KEY.to_owned(), serde_json::to_string(&metadata)?)]);
        let bytes = safetensors::serialize(self.sorted(), Some(metadata))?;
        claim.write_whole(path, |out| Ok(out.write_all(&bytes)?))
    }

    pub(super) fn read(path: &Path) -> Result<(Self, Progress)> {
        let read = || -> Result<(Self, Progress)> {
            // The bytes and the tensors are in memory together.
            memory::is_available("it", 2 * path.metadata()?.len() as usize, "allow more, or prune the run")?;
            let bytes = std::fs::read(path)?;
            // PyTorch saves a zip archive or a bare pickle. A length of header never starts so.
            let is_pickle = bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\x80\x02\x8a");
            ensure!(
                !is_pickle,
                "it is a PyTorch pickle, and a checkpoint is a safetensors file that gridlab wrote"
            );
            let (_, header) = SafeTensors::read_metadata(&bytes).context("it is damaged")?;
            let text = header.metadata().as_ref().and_then(|metadata| metadata.get(METADATA_KEY));
            let metadata: Value =
                serde_json::from_str(text.context("gridlab did not write it")?).context("it is damaged")?;
            let version = &metadata["version"];
            ensure!(
                *version == FORMAT_VERSION,
                "it has version {version}, and this gridlab reads version {FORMAT_VERSION}"
            );
            let Metadata { checksum, progress, state, .. } =
                serde_json::from_value(metadata).context("it is damaged")?;
            let checkpoint =
                Self { tensors: candle_core::safetensors::load_buffer(&bytes, &Device::Cpu)?, state };
            ensure!(checkpoint.checksum(progress)? == checksum, "it is damaged: its checksum is wrong");
            Ok((checkpoint, progress))
        };
        read().with_context(|| format!("cannot read {}", path.display()))
    }

    fn sorted(&self) -> BTreeMap<&str, &Tensor> {
        self.tensors.iter().map(|(name, tensor)| (name.as_str(), tensor)).collect()
    }

    /// Of the weights alone, so that pruning leaves it as it is.
    pub(super) fn weights_checksum(&self) -> Result<u32> {
        let mut tensors = self.tensors.clone();
        tensors.retain(|name, _| is_weight(name));
        Self { tensors, state: Value::Null }.checksum(Progress::default())
    }

    pub(super) fn checksum(&self, progress: Progress) -> Result<u32> {
        let start = crc32c::crc32c(&serde_json::to_vec(&(progress, &self.state))?);
        Ok(self.sorted().into_iter().fold(start, |sum, (name, tensor)| {
            crc32c::crc32c_append(crc32c::crc32c_append(sum, name.as_bytes()), &tensor.data())
        }))
    }
}

pub(super) fn is_weight(name: &str) -> bool {
    !FOR_TRAINING.iter().chain([&GATHERED]).any(|prefix| name.starts_with(prefix))
}
