//! From a config's text and `--set` to every setting, resolved.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use toml::{Table, Value};

use super::overlay::{self, Fault, as_text, same_key};
use super::{Common, Config, FORMAT_VERSION, Setting, parse_table, typed};
use crate::env::Param;
use crate::error::{suggestion, usage};
use crate::run::init::INIT;
use crate::run::{Algorithm, PathKey, RUNS};
use crate::worlds::{self, Entry, Setup};
use crate::{console, paths};

const MAX_EVAL_EPISODES: u64 = 1_000_000;
/// As a key of the settings, it means `init` even where an environment has a parameter of that name.
pub(crate) const INIT_FLAG: &str = "--init";

/// A config as it was written.
#[derive(Clone, Default)]
pub(in crate::run) struct Document {
    /// For messages.
    pub name: String,
    pub text: String,
    /// The files beside which its paths are also looked for.
    pub named_in: Vec<PathBuf>,
    /// By dotted key, what counts as written in place of the text, such as where a file is now.
    pub corrections: Vec<Setting>,
}

impl Document {
    pub fn resolve(&self, settings: &[Setting], algorithms: &'static [Algorithm]) -> Result<Config> {
        let mut given = parse_table(&self.name, &self.text)?;
        let algorithm =
            choose_algorithm(&given, settings, algorithms).map_err(|fault| self.located(fault))?;
        let mut env = match given.remove("env") {
            None => Table::new(),
            Some(Value::Table(env)) => env,
            Some(id) => Table::from_iter([("id".to_owned(), id)]),
        };

        // The text over the defaults.
        let mut table = Table::try_from(Common::defaults(algorithm.name))?;
        table.insert(INIT.key.into(), "".into());
        table.extend((algorithm.defaults)()?);
        let mut chosen_keys = Vec::new();
        let written_algorithm = given.get("algorithm").map(as_text).unwrap_or(algorithms[0].name.into());
        if written_algorithm != algorithm.name && given.contains_key(&written_algorithm) {
            return Err(usage!(
                "{} has settings for `{written_algorithm}`; start from a config for `{}`, which `train --help` lists",
                self.name,
                algorithm.name
            ));
        }
        for (key, value) in overlay::leaves(&given) {
            overlay::put(&mut table, &key, value).map_err(|fault| self.located(fault))?;
            chosen_keys.push(key);
        }
        for (key, value) in &self.corrections {
            match key.strip_prefix("env.") {
                Some(param) => _ = env.insert(param.into(), value.as_str().into()),
                None => put_text(&mut table, key, value)?,
            }
        }

        // `--set` over the text.
        let written_id = env.remove("id").map(|id| as_text(&id));
        let set_id = settings.iter().rfind(|(key, _)| same_key(key, "env")).map(|(_, id)| id);
        let id = set_id.or(written_id.as_ref());
        let id = id.with_context(|| format!("{} names no environment; add `id` under [env]", self.name))?;
        let entry = worlds::find(id).with_context(|| self.name.clone())?;
        let declared = entry.default_setup()?.params;
        let mut set_params = Vec::new();
        for (key, value) in settings.iter().filter(|(key, _)| !same_key(key, "env")) {
            let key = full_key(key, &table, &declared)?;
            match key.strip_prefix("env.") {
                Some(param) => set_params.push((param.to_owned(), value.clone())),
                None => put_text(&mut table, &key, value)?,
            }
            chosen_keys.push(key);
        }

        let written_params: Vec<Setting> =
            env.iter().map(|(key, value)| (key.clone(), as_text(value))).collect();
        let mut reread_keys: Vec<String> =
            algorithm.keys.first_release.iter().map(|(key, _)| (*key).into()).collect();
        if set_id.is_some() {
            let carried = env.keys().map(|key| format!("env.{key}"));
            reread_keys.extend(carried.filter(|key| !chosen_keys.contains(key)));
        }
        let written_entry = written_id.and_then(|id| worlds::find(&id).ok());
        let setup = match written_entry.filter(|written| written.id() != entry.id()) {
            Some(written) => self.carry_over(chosen_params(&written, written_params)?, &entry, &set_params),
            None => entry.setup_from(&[written_params, set_params].concat(), &self.named_in),
        };
        let setup = setup.with_context(|| self.name.clone())?;
        table.insert("env".into(), env_table(&setup).into());
        for (key, value) in (algorithm.keys.defaults_for)(setup.env.as_ref()) {
            if !chosen_keys.iter().any(|chosen| chosen == key) {
                put_text(&mut table, key, &value)?;
                reread_keys.push(key.into());
            }
        }

        let common: Common = typed(table.clone().into())?;
        self.check(&common)?;
        let env_paths = setup.params.iter().filter(|param| param.is_path);
        let mut path_keys: Vec<String> = env_paths.map(|param| format!("env.{}", param.name)).collect();
        tidy_init(&mut table);
        for declared in algorithm.keys.paths.iter().chain([&INIT]) {
            let written = overlay::get(&table, declared.key).map(as_text).unwrap_or_default();
            if let Some(path) = self.locate(declared, &written, common.seed) {
                put_text(&mut table, declared.key, &path.to_string_lossy())?;
                path_keys.push(declared.key.into());
            }
        }
        Ok(Config {
            common,
            algorithm,
            setup,
            peers: Default::default(),
            table,
            path_keys,
            reread_keys,
            sets_budget: false,
            earlier_budgets: Vec::new(),
            device: Default::default(),
        })
    }

    fn located(&self, Fault { key, cause }: Fault) -> anyhow::Error {
        match overlay::line_of(&self.text, &key) {
            Some(line) => usage!("{}, line {line}: {cause}", self.name),
            None => usage!("{}: {cause}", self.name),
        }
    }

    fn check(&self, common: &Common) -> Result<()> {
        let name = &self.name;
        if common.version != FORMAT_VERSION {
            return Err(usage!("{name}: `version` is that of the file format, and must be {FORMAT_VERSION}"));
        }
        if !(1..=MAX_EVAL_EPISODES).contains(&common.eval.episodes) || common.eval.times == 0 {
            return Err(usage!(
                "{name}: `eval.episodes` must be 1 to {MAX_EVAL_EPISODES}, and `eval.times` above 0"
            ));
        }
        Ok(())
    }

    /// Builds another environment than the text names, with all of the text's parameters that it can take.
    fn carry_over(&self, written: Vec<Setting>, entry: &Entry, set: &[Setting]) -> Result<Setup> {
        let build = |carried: &[Setting]| entry.setup_from(&[carried, set].concat(), &self.named_in);
        if let Ok(setup) = build(&written) {
            return Ok(setup);
        }
        let mut setup = build(&[])?;
        let mut carried = Vec::new();
        for (key, value) in written {
            carried.push((key.clone(), value.clone()));
            match build(&carried) {
                Ok(fuller) => setup = fuller,
                Err(error) => {
                    carried.pop();
                    console::warn(format!("`env.{key} = {value}` of {} is left out: {error:#}", self.name));
                }
            }
        }
        Ok(setup)
    }

    /// Where the value of one of the algorithm's keys leads, or `None` if it is no path.
    fn locate(&self, declared: &PathKey, written: &str, seed: u64) -> Option<PathBuf> {
        if written.is_empty() || declared.reserved.contains(&written) {
            return None;
        }
        let template = paths::expand_home(written);
        let path = PathBuf::from(with_seed(&template.to_string_lossy(), seed));
        let found = paths::locate(&path, &self.named_in);
        // What the search put in front of the path also goes in front of the template.
        let base = found.ancestors().find(|base| base.join(&path) == found).unwrap_or(Path::new(""));
        if found.exists() {
            Some(base.join(template))
        } else if declared.is_run && Path::new(RUNS).join(&path).exists() {
            Some(Path::new(RUNS).join(template))
        } else if declared.may_be_a_name && template == Path::new(written) {
            None
        } else {
            Some(template)
        }
    }
}

/// A path in which `{seed}` stands for the run's seed.
pub(crate) fn with_seed(template: &str, seed: u64) -> String {
    template.replace("{seed}", &seed.to_string())
}

/// Those of an environment's parameters that somebody chose. A resolved config lists its defaults too.
fn chosen_params(entry: &Entry, mut written: Vec<Setting>) -> Result<Vec<Setting>> {
    let declared = entry.default_setup()?.params;
    let is_resolved = declared.iter().all(|param| written.iter().any(|(key, _)| *key == param.name));
    if is_resolved {
        written
            .retain(|(key, value)| !declared.iter().any(|param| param.name == *key && param.value == *value));
    }
    Ok(written)
}

/// Runs from scratch have no `init`, like those of the first release. The others spell it in one way.
fn tidy_init(table: &mut Table) {
    let written = table.get(INIT.key).map(as_text).unwrap_or_default();
    if written.is_empty() {
        table.retain(|key, _| key != INIT.key);
        return;
    }
    let path: PathBuf = Path::new(&written).components().collect();
    let within = path.strip_prefix(".").ok().filter(|within| !within.as_os_str().is_empty());
    table.insert(INIT.key.into(), within.unwrap_or(&path).to_string_lossy().as_ref().into());
}

fn put_text(table: &mut Table, key: &str, text: &str) -> Result<()> {
    overlay::put(table, key, &text.trim().into()).map_err(|fault| usage!("{}", fault.cause))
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
    if typed == INIT_FLAG {
        return Ok(INIT.key.into());
    }
    let mut known: Vec<String> = overlay::leaves(table).into_iter().map(|(key, _)| key).collect();
    // A parameter had this short form first.
    if params.iter().any(|param| param.name == INIT.key) {
        known.retain(|key| key != INIT.key);
    }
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

fn env_table(setup: &Setup) -> Table {
    let natural = |text: &str| {
        let plain = |value: &Value| (value.is_integer() || value.is_bool()) && as_text(value) == text;
        text.parse().ok().filter(plain).unwrap_or_else(|| text.into())
    };
    let mut env = Table::from_iter([("id".to_owned(), setup.entry.id().into())]);
    env.extend(setup.params.iter().map(|param| (param.name.clone(), natural(&param.value))));
    env
}
