//! A run's settings: defaults, then a TOML file, then `--set`.

use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use toml::{Table, Value};

use super::overlay::{self, Fault};
use super::{Algorithm, BUNDLED, Peers};
use crate::env::Param;
use crate::error::{suggestion, usage};
use crate::text;
use crate::worlds::{self, Setup};

const FORMAT_VERSION: u32 = 1;
const MAX_FILE_BYTES: u64 = 1 << 20;
const MAX_EVAL_EPISODES: u64 = 1_000_000;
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
    table: Table,
}

/// A setting from the command line, as key and value.
type Setting = (String, String);

impl Config {
    /// Reads a file, or else the bundled config of that name.
    pub fn find(name: &Path, settings: &[Setting], algorithms: &'static [Algorithm]) -> Result<Self> {
        let typed = name.to_string_lossy();
        let short = typed.trim_start_matches("configs/").trim_end_matches(".toml");
        let is_file = name.metadata().is_ok_and(|metadata| !metadata.is_dir());
        match BUNDLED.iter().find(|(bundled, _)| bundled.eq_ignore_ascii_case(short)) {
            _ if is_file => Self::open(name, settings, algorithms),
            Some((name, text)) => Self::parse(name, text, settings, algorithms),
            None => {
                let advice = suggestion(short, BUNDLED.iter().map(|(name, _)| *name));
                Err(usage!("`{typed}` is neither a file nor a bundled config; {advice}"))
            }
        }
    }

    pub fn open(path: &Path, settings: &[Setting], algorithms: &'static [Algorithm]) -> Result<Self> {
        Self::parse(&path.display().to_string(), &read_text(path)?, settings, algorithms)
    }

    /// `name` is for messages.
    pub fn parse(
        name: &str,
        text: &str,
        settings: &[Setting],
        algorithms: &'static [Algorithm],
    ) -> Result<Self> {
        let located = |Fault { key, cause }| match overlay::line_of(text, &key) {
            Some(line) => usage!("{name}, line {line}: {cause}"),
            None => usage!("{name}: {cause}"),
        };
        let mut given = parse_table(name, text)?;
        let algorithm = choose_algorithm(&given, settings, algorithms).map_err(located)?;
        let mut env = match given.remove("env") {
            None => Table::new(),
            Some(Value::Table(env)) => env,
            Some(id) => Table::from_iter([("id".to_owned(), id)]),
        };
        let mut table = Table::try_from(Common::defaults(algorithm.name))?;
        table.extend((algorithm.defaults)()?);
        for (key, value) in overlay::leaves(&given) {
            overlay::put(&mut table, &key, value).map_err(located)?;
        }
        // Parameters of the file's environment would mean nothing to another.
        if let Some((_, id)) = settings.iter().rfind(|(key, _)| key == "env" || key == "env.id") {
            env = Table::from_iter([("id".to_owned(), id.as_str().into())]);
        }
        let id =
            env.remove("id").with_context(|| format!("{name} names no environment; add `id` under [env]"))?;
        let entry = worlds::find(&as_text(&id)).with_context(|| name.to_owned())?;
        let declared = entry.default_setup()?.params;
        let mut params: Vec<Setting> = env.iter().map(|(key, value)| (key.clone(), as_text(value))).collect();
        for (key, value) in settings.iter().filter(|(key, _)| key != "env" && key != "env.id") {
            let key = full_key(key, &table, &declared)?;
            match key.strip_prefix("env.") {
                Some(param) => params.push((param.into(), value.clone())),
                None => overlay::put_text(&mut table, &key, value.trim())
                    .map_err(|fault| usage!("{}", fault.cause))?,
            }
        }
        let setup = entry.setup(&params).with_context(|| name.to_owned())?;
        table.insert("env".into(), env_table(&setup).into());
        let common: Common = typed(table.clone().into())?;
        if !(1..=MAX_EVAL_EPISODES).contains(&common.eval.episodes) || common.eval.times == 0 {
            return Err(usage!(
                "{name}: `eval.episodes` must be 1 to {MAX_EVAL_EPISODES}, and `eval.times` above 0"
            ));
        }
        Ok(Self { common, algorithm, setup, peers: Peers::default(), table })
    }

    pub fn device(&self) -> Result<candle_core::Device> {
        crate::nn::device(&self.common.device).map_err(|error| usage!("{error:#}"))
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
            0 => cores(),
            chosen => chosen.min(allotted().unwrap_or(chosen)),
        }
    }

    /// The first level seed to train on. Training counts up from here, far from the seeds of
    /// validation and of `gridlab eval`.
    pub fn first_training_seed(&self) -> u64 {
        1_000_000_000_000 * (1 + self.common.seed % 10_000_000)
    }

    pub fn text(&self) -> Result<String> {
        Ok(toml::to_string(&self.table)?)
    }

    /// Fails with the first setting that would make this run differ from an earlier one.
    pub fn check_continues(&self, earlier: &Self) -> Result<()> {
        let before = overlay::leaves(&earlier.table);
        for (key, now) in overlay::leaves(&self.table) {
            match before.iter().find(|(other, _)| *other == key) {
                Some((_, then)) if *then == now || FREE_KEYS.contains(&key.as_str()) => {}
                Some((_, then)) => bail!("it has `{key} = {then}`, not {now}"),
                None => bail!("it has no `{key}`"),
            }
        }
        Ok(())
    }
}

/// How many cores this process may use. Slurm does not always confine a job to its allocation.
pub(crate) fn cores() -> usize {
    let present = std::thread::available_parallelism().map_or(1, usize::from);
    present.min(allotted().unwrap_or(present))
}

/// Where a job names no number for each task, its tasks share the node's.
fn allotted() -> Option<usize> {
    let count = |name: &str| std::env::var(name).ok()?.split('(').next()?.parse::<usize>().ok();
    let tasks = count("SLURM_STEP_TASKS_PER_NODE").unwrap_or(1).max(1);
    count("SLURM_CPUS_PER_TASK")
        .or_else(|| Some(count("SLURM_CPUS_ON_NODE")? / tasks))
        .map(|count| count.max(1))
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
            version.as_integer() == Some(FORMAT_VERSION.into()),
            "{name} has version {version}, and this gridlab reads version {FORMAT_VERSION}; a newer one may read it"
        );
    }
    Ok(table)
}

fn choose_algorithm(
    given: &Table,
    settings: &[Setting],
    algorithms: &'static [Algorithm],
) -> Result<&'static Algorithm, Fault> {
    let set = settings.iter().rfind(|(key, _)| key == "algorithm").map(|(_, name)| name.clone());
    let name = set.or_else(|| given.get("algorithm").map(as_text));
    algorithms.iter().find(|known| name.as_ref().is_none_or(|name| name == known.name)).ok_or_else(|| {
        let name = name.unwrap_or_default();
        let advice = suggestion(&name, algorithms.iter().map(|known| known.name));
        Fault { key: "algorithm".into(), cause: format!("unknown algorithm `{name}`; {advice}") }
    })
}

/// The dotted key that a key of `--set` means, which may leave out its section.
fn full_key(typed: &str, table: &Table, params: &[Param]) -> Result<String> {
    let mut known: Vec<String> = overlay::leaves(table).into_iter().map(|(key, _)| key).collect();
    known.extend(params.iter().map(|param| format!("env.{}", param.name)));
    if typed.contains('.') || known.iter().any(|key| key == typed) {
        return Ok(typed.into());
    }
    let meant: Vec<&str> =
        known.iter().map(String::as_str).filter(|key| overlay::last_part(key) == typed).collect();
    match meant[..] {
        [key] => Ok(key.into()),
        [] => Err(usage!(
            "unknown key `{typed}`; {}",
            suggestion(typed, known.iter().map(|key| overlay::last_part(key)))
        )),
        _ => Err(usage!("`{typed}` could mean {}", meant.join(" or "))),
    }
}

fn typed<T: DeserializeOwned>(value: Value) -> Result<T> {
    serde_path_to_error::deserialize(value)
        .map_err(|error| usage!("`{}`: {}", error.path(), error.inner().message()))
}

pub(crate) fn as_text(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

fn env_table(setup: &Setup) -> Table {
    let natural = |text: &str| {
        let plain = |value: &Value| (value.is_integer() || value.is_bool()) && as_text(value) == text;
        text.parse().ok().filter(plain).unwrap_or_else(|| text.into())
    };
    let mut env = Table::from_iter([("id".to_owned(), setup.entry.id().into())]);
    env.extend(setup.params.iter().map(|param| (param.name.clone(), natural(&param.value))));
    env
}
