//! A run's settings: defaults, then a TOML file, then `--set`.

mod document;
mod overlay;

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use anyhow::{Context, Result, anyhow, ensure};
use candle_core::Device;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use toml::{Table, Value};

pub(super) use self::document::Document;
pub(crate) use self::document::{INIT_FLAG, with_seed};
pub(crate) use self::overlay::{as_text, last_part, leaves, same_key, same_value};
pub(super) use self::overlay::{get, set_number, with_number};
use super::init::INIT;
use super::{Algorithm, BUNDLED, Peers, node};
use crate::error::{suggestion, usage};
use crate::worlds::Setup;
use crate::{console, nn, text};

const FORMAT_VERSION: u32 = 1;
pub(super) const MAX_FILE_BYTES: u64 = 1 << 20;
/// These may change when a run resumes, because no result depends on them.
pub(crate) const FREE_KEYS: [&str; 3] = ["about", "threads", "checkpoint_seconds"];

/// The settings that every algorithm has.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Common {
    pub version: u32,
    pub about: String,
    pub algorithm: String,
    pub seed: u64,
    /// 0 for every core.
    pub threads: usize,
    pub device: String,
    /// The longest time between checkpoints.
    pub checkpoint_seconds: u64,
    /// `id`, and the environment's parameters.
    env: Table,
    pub eval: EvalSettings,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct EvalSettings {
    /// How many evaluations are spread over the run, after the one at its start.
    pub times: u64,
    /// Above 0, it evaluates after every so many updates instead.
    pub every: u64,
    pub episodes: u64,
    /// Whether a policy takes its likeliest action, or samples.
    pub greedy: bool,
    /// Training ends after so many evaluations that do not beat the best by `threshold`; 0 for never.
    pub patience: u64,
    pub threshold: f64,
    /// Whether some episodes of each evaluation are recorded.
    pub record: bool,
}

impl Common {
    fn defaults(algorithm: &str) -> Self {
        Self {
            version: FORMAT_VERSION,
            about: String::new(),
            algorithm: algorithm.into(),
            seed: 0,
            threads: 0,
            device: "cpu".into(),
            checkpoint_seconds: 60,
            env: Table::new(),
            eval: EvalSettings {
                times: 40,
                every: 0,
                episodes: 128,
                greedy: false,
                patience: 0,
                threshold: 0.001,
                record: true,
            },
        }
    }
}

/// Every setting, resolved, and the environment that they describe.
#[derive(Clone)]
pub(crate) struct Config {
    pub common: Common,
    pub algorithm: &'static Algorithm,
    pub setup: Setup,
    pub peers: Peers,
    /// Its paths hold from the working folder.
    pub(super) table: Table,
    /// The dotted keys whose values name files or folders.
    pub(super) path_keys: Vec<String>,
    /// Those that the first release would have resolved otherwise.
    pub(super) reread_keys: Vec<String>,
    /// It is a run's own, and the user has set its budget.
    pub(super) sets_budget: bool,
    pub(super) earlier_budgets: Vec<u64>,
    /// Opened once and shared by all copies, because tensors of two devices cannot meet.
    device: Arc<OnceLock<Device>>,
}

/// A setting from the command line, as key and value.
pub(crate) type Setting = (String, String);

impl Config {
    /// Reads a file, or else the bundled config of that name.
    pub fn find(name: &Path, settings: &[Setting], algorithms: &'static [Algorithm]) -> Result<Self> {
        Self::find_from(name, settings, &[], algorithms)
    }

    /// Like [`Self::find`], for settings that were written in files, beside which paths are then looked for too.
    pub fn find_from(
        name: &Path,
        settings: &[Setting],
        files: &[PathBuf],
        algorithms: &'static [Algorithm],
    ) -> Result<Self> {
        let mut document = Document { named_in: files.into(), ..Document::default() };
        if name.metadata().is_ok_and(|metadata| !metadata.is_dir()) {
            document.name = name.display().to_string();
            document.text = read_text(name)?;
            document.named_in.push(name.into());
            return document.resolve(settings, algorithms);
        }
        let typed = name.to_string_lossy();
        let short = typed.trim_start_matches("configs/").trim_end_matches(".toml");
        let Some((name, text)) = BUNDLED.iter().find(|(bundled, _)| bundled.eq_ignore_ascii_case(short))
        else {
            let advice = suggestion(short, BUNDLED.iter().map(|(name, _)| *name));
            return Err(usage!("`{typed}` is neither a file nor a bundled config; {advice}"));
        };
        Document { name: (*name).into(), text: (*text).into(), ..document }.resolve(settings, algorithms)
    }

    /// `name` is for messages.
    pub fn parse(
        name: &str,
        text: &str,
        settings: &[Setting],
        algorithms: &'static [Algorithm],
    ) -> Result<Self> {
        Document { name: name.into(), text: text.into(), ..Document::default() }.resolve(settings, algorithms)
    }

    pub fn device(&self) -> Result<Device> {
        if let Some(device) = self.device.get() {
            return Ok(device.clone());
        }
        let opened =
            nn::device(&self.common.device, node::gpu_ordinal()).map_err(|error| usage!("{error:#}"))?;
        Ok(self.device.get_or_init(|| opened).clone())
    }

    pub fn on_device_of(&self, other: &Self) -> Self {
        let common = Common { device: other.common.device.clone(), ..self.common.clone() };
        Self { common, device: other.device.clone(), ..self.clone() }
    }

    pub fn among(self, peers: Peers) -> Self {
        Self { peers, ..self }
    }

    /// One of the algorithm's sections.
    pub fn section<T: DeserializeOwned>(&self, name: &str) -> Result<T> {
        let section = self.table.get(name).with_context(|| format!("the config has no [{name}]"))?;
        typed(section.clone()).with_context(|| format!("in [{name}]"))
    }

    pub fn threads(&self) -> usize {
        match self.common.threads {
            0 => node::cores(),
            chosen => chosen.min(node::allotted().unwrap_or(chosen)),
        }
    }

    /// The first level seed to train on. Training counts up from here, far from the seeds of
    /// validation and of `gridlab eval`.
    pub fn first_training_seed(&self) -> u64 {
        1_000_000_000_000 * (1 + self.common.seed % 10_000_000)
    }

    /// Every setting as TOML, with all that a terminal might obey escaped.
    pub fn text(&self) -> String {
        self.text_escaping(text::is_unsafe)
    }

    pub fn text_escaping(&self, needs_escape: fn(char) -> bool) -> String {
        overlay::to_text(&self.table, needs_escape)
    }

    /// Where the path of a key leads from the working folder, if the key names one.
    pub fn path_of(&self, key: &str) -> Option<String> {
        get(&self.table, self.path_keys.iter().find(|known| same_key(known, key))?).map(as_text)
    }

    /// The algorithm's inputs that do not exist, by key. One for each seed is not looked for.
    pub fn missing_paths(&self) -> Vec<(&'static str, String)> {
        let inputs = self.algorithm.keys.paths.iter().chain([&INIT]).filter(|declared| !declared.is_output);
        let paths = inputs.filter_map(|declared| Some((declared.key, self.path_of(declared.key)?)));
        paths.filter(|(_, path)| with_seed(path, 0) == *path && !Path::new(path).exists()).collect()
    }

    /// What decides the results, as text that is equal for configs that make the same run.
    pub fn fingerprint(&self) -> String {
        let mut table = self.table.clone();
        table.retain(|key, _| !FREE_KEYS.contains(&key));
        table.to_string()
    }

    /// Warns of those of some keys that were changed to no effect. A key may be a whole section.
    /// `unless` ends the sentence "it has no effect…".
    pub fn warn_if_changed(&self, keys: &[&str], unless: &str) {
        let mut defaults = Table::try_from(Common::defaults(self.algorithm.name)).unwrap_or_default();
        defaults.extend((self.algorithm.defaults)().unwrap_or_default());
        for (key, default) in leaves(&defaults) {
            let section = key.split('.').next().unwrap_or_default();
            let is_meant = keys.contains(&key.as_str()) || keys.contains(&section);
            if is_meant && get(&self.table, &key) != Some(default) {
                console::warn(format!("`{key}` has no effect {unless}"));
            }
        }
    }
}

pub(crate) fn read_text(path: &Path) -> Result<String> {
    text::read_file(path, MAX_FILE_BYTES)
}

pub(crate) fn located(name: &str, text: &str, error: &toml::de::Error) -> anyhow::Error {
    anyhow!("{name}, {}", text::toml_fault(text, error))
}

pub(crate) fn parse_table(name: &str, text: &str) -> Result<Table> {
    let table: Table = text.parse().map_err(|error| located(name, text, &error))?;
    if let Some(version) = table.get("version") {
        ensure!(
            text::whole_number(&as_text(version)) == Some(FORMAT_VERSION),
            "{name} has version {version}, and this gridlab reads version {FORMAT_VERSION}; a newer one may read it"
        );
    }
    Ok(table)
}

/// The same text for `8`, `8.0` and `"8"`, or for `0.001` and `"1e-3"`.
pub(crate) fn one_spelling(value: &Value) -> String {
    if let Some(items) = value.as_array() {
        return format!("[{}]", items.iter().map(one_spelling).collect::<Vec<_>>().join(", "));
    }
    let written = as_text(value);
    if let Some(number) = text::whole_number::<i128>(&written) {
        number.to_string()
    } else if let Some(number) = text::real_number(&written) {
        number.to_string()
    } else if let Ok(truth) = written.to_lowercase().parse::<bool>() {
        truth.to_string()
    } else {
        written
    }
}

fn typed<T: DeserializeOwned>(value: Value) -> Result<T> {
    serde_path_to_error::deserialize(value)
        .map_err(|error| usage!("`{}`: {}", error.path(), error.inner().message()))
}
