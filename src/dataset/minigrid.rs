//! Gymnasium's `env_spec` for a Minigrid or BabyAI level: writing one, and finding the level that one means.

use std::sync::LazyLock;

use anyhow::{Context, Result, bail, ensure};
use serde_json::{Map, Value, json};

use super::Stored;
use super::simulate::Simulator;
use crate::worlds::{self, Setup};

/// For each class in Python's registry, the defaults of its arguments and the arguments of each id.
/// `tests/datasets/minigrid_registry.py` writes it.
static REGISTRY: LazyLock<Value> =
    LazyLock::new(|| serde_json::from_str(include_str!("minigrid.json")).unwrap_or_default());

/// An entry point that goes through Python's registry, which brings each id's own arguments.
const MAKE: &str = "gymnasium:make";
/// Python has no `max_steps=0`.
const NO_LIMIT: u64 = 1 << 62;
/// The arguments that are parameters here too.
const PARAMETERS: [&str; 2] = ["max_steps", "agent_view_size"];
/// The arguments that only change the window in which Python draws.
const RENDERING: [&str; 5] = ["render_mode", "screen_size", "tile_size", "agent_pov", "highlight"];
/// Minigrid's wrappers, each with the `observation` that does the same.
const IMAGE_WRAPPERS: [(&str, &str); 4] = [
    ("FullyObsWrapper", "full"),
    ("OneHotPartialObsWrapper", "one_hot"),
    ("RGBImgObsWrapper", "rgb"),
    ("RGBImgPartialObsWrapper", "rgb_partial"),
];
/// Wrappers of Gymnasium and Minari that change no step.
const ONLOOKERS: [&str; 7] = [
    "DataCollector",
    "HumanRendering",
    "OrderEnforcing",
    "PassiveEnvChecker",
    "RecordEpisodeStatistics",
    "RecordVideo",
    "RenderCollection",
];
/// The keys of a spec that are read, or that change no step.
const SPEC_KEYS: [&str; 9] = [
    "id",
    "entry_point",
    "kwargs",
    "max_episode_steps",
    "additional_wrappers",
    "reward_threshold",
    "order_enforce",
    "disable_env_checker",
    "vector_entry_point",
];

/// How Python makes the same level. `None` for the other families.
pub(super) fn env_spec(setup: &Setup) -> Option<Value> {
    let id = setup.entry.id();
    let param = |name: &str| setup.params.iter().find(|param| param.name == name);
    let number = |name: &str| param(name)?.value.parse::<u64>().ok();
    if !id.starts_with("MiniGrid-") && !id.starts_with("BabyAI-") {
        return None;
    }
    let mut arguments = Map::from_iter([("id".to_owned(), format!("minigrid:{id}").into())]);
    for name in PARAMETERS {
        if param(name).is_some_and(|param| param.value != param.default)
            && let Some(value) = number(name)
        {
            arguments.insert(name.into(), if value == 0 { NO_LIMIT } else { value }.into());
        }
    }
    let observation = &param("observation")?.value;
    let wrappers = IMAGE_WRAPPERS.iter().filter(|(_, form)| form == observation).map(|(name, form)| {
        let arguments =
            if form.starts_with("rgb") { json!({"tile_size": number("tile_size")}) } else { json!({}) };
        json!({"name": name, "entry_point": format!("minigrid.wrappers:{name}"), "kwargs": arguments})
    });
    Some(json!({
        "id": id,
        "entry_point": MAKE,
        "kwargs": arguments,
        "additional_wrappers": Value::from_iter(wrappers),
    }))
}

/// The level of a spec, with every argument and wrapper, or else the reason why we do not have it.
pub(super) fn simulator(spec: &Value, image_height: Option<usize>) -> Result<Simulator> {
    let (class, mut arguments) = class_and_arguments(spec)?;
    for (key, value) in spec.as_object().into_iter().flatten() {
        let is_harmless = SPEC_KEYS.contains(&key.as_str()) || value.is_null() || *value == false;
        ensure!(is_harmless, "its `env_spec` has `{key}`: {value}, which gridlab does not have");
    }
    let wrapped = Wrapped::read(spec)?;
    let has_highlight = arguments.get("highlight").is_none_or(|highlight| *highlight == true);
    ensure!(has_highlight || wrapped.observation != "rgb", "its images are drawn without `highlight`");
    arguments.retain(|name, _| !RENDERING.contains(&name.as_str()));
    let id = registered_id(&class, &arguments, spec["id"].as_str().unwrap_or_default())?;
    let mut parameters = vec![("observation", wrapped.observation.to_owned())];
    for name in PARAMETERS {
        match arguments.get(name) {
            None | Some(Value::Null) => {}
            Some(limit) if *limit == NO_LIMIT => parameters.push((name, "0".into())),
            Some(value) => parameters.push((name, value.to_string())),
        }
    }
    let setup = match (wrapped.tile_size, image_height) {
        (Some(size), _) => level(&id, &[&parameters[..], &[("tile_size", size.to_string())]].concat())?,
        // Minigrid's wrappers do not tell Gymnasium their arguments, but the images' size does.
        (None, Some(height)) if wrapped.observation.starts_with("rgb") => {
            level_with_pixels(&id, parameters, height)?
        }
        (None, _) => level(&id, &parameters)?,
    };
    Ok(Simulator { setup, time_limit: wrapped.time_limit, only_field: wrapped.only_field })
}

/// Builds the environment of exactly this id.
pub(super) fn level(id: &str, parameters: &[(&str, String)]) -> Result<Setup> {
    let entry = worlds::find(id).ok().filter(|entry| entry.id() == id);
    entry.with_context(|| format!("gridlab does not have {id}"))?.setup(parameters)
}

/// With the tile size that gives images of this height.
pub(super) fn level_with_pixels(
    id: &str,
    mut parameters: Vec<(&str, String)>,
    height: usize,
) -> Result<Setup> {
    parameters.push(("tile_size", "1".into()));
    let cells = level(id, &parameters)?.env.spec().observations.fields()[0].shape[0];
    parameters.push(("tile_size", (height / cells).to_string()));
    level(id, &parameters)
}

/// The Python class that a spec makes, and the arguments that it is given.
fn class_and_arguments(spec: &Value) -> Result<(String, Map<String, Value>)> {
    let id = spec["id"].as_str().unwrap_or("its environment");
    let mut given = match &spec["kwargs"] {
        Value::Null => Map::new(),
        other => other.as_object().cloned().context("the `kwargs` of its `env_spec` are no object")?,
    };
    let class = spec["entry_point"].as_str().unwrap_or_default();
    if class != MAKE {
        let is_known = !REGISTRY[class].is_null();
        ensure!(is_known, "gridlab does not have {id}, whose class is `{class}`");
        return Ok((class.into(), given));
    }
    let inner = given.remove("id").unwrap_or_default();
    let inner = inner.as_str().unwrap_or(id).trim_start_matches("minigrid:");
    let mut classes = REGISTRY.as_object().into_iter().flatten();
    let found = classes.find_map(|(class, entry)| Some((class, entry["ids"][inner].as_object()?)));
    let (class, registered) = found.with_context(|| format!("gridlab does not have {inner}"))?;
    Ok((class.clone(), registered.clone().into_iter().chain(given).collect()))
}

/// The id that is this class with these arguments. `DoorKey-5x5` with `size=8` is `DoorKey-8x8`.
fn registered_id(class: &str, given: &Map<String, Value>, named: &str) -> Result<String> {
    let defaults = &REGISTRY[class]["defaults"];
    let first_difference = |registered: &Value| {
        let mut names = given.keys().chain(registered.as_object().into_iter().flat_map(Map::keys));
        let differs = |name: &&String| {
            let is_parameter =
                PARAMETERS.contains(&name.as_str()) && given.get(*name).is_some_and(Value::is_number);
            !is_parameter
                && given.get(*name).or(defaults.get(*name)) != registered.get(*name).or(defaults.get(*name))
        };
        names.find(differs).cloned()
    };
    let ids = &REGISTRY[class]["ids"];
    let mut candidates: Vec<(&String, &Value)> = ids.as_object().into_iter().flatten().collect();
    candidates.sort_by_key(|(id, _)| *id != named);
    if let Some((id, _)) = candidates.iter().find(|(_, registered)| first_difference(registered).is_none()) {
        return Ok((*id).clone());
    }
    let name =
        candidates.first().and_then(|(_, registered)| first_difference(registered)).unwrap_or_default();
    match given.get(&name) {
        Some(value) => {
            bail!("it was made with the argument {name}={value}, which gridlab's {named} does not take")
        }
        None => bail!("it was made without the argument `{name}` that {named} has"),
    }
}

/// What the wrappers of a spec come to.
struct Wrapped {
    observation: &'static str,
    tile_size: Option<u64>,
    only_field: Option<&'static str>,
    time_limit: Option<usize>,
}

/// The package, the name and the arguments of each wrapper, from the inside out.
fn wrappers(spec: &Value) -> impl Iterator<Item = (&str, &str, &Value)> {
    spec["additional_wrappers"].as_array().into_iter().flatten().map(|wrapper| {
        let entry_point = wrapper["entry_point"].as_str().unwrap_or_default();
        let (module, name) = entry_point.split_once(':').unwrap_or(("", entry_point));
        (module.split('.').next().unwrap_or_default(), name, &wrapper["kwargs"])
    })
}

impl Wrapped {
    fn read(spec: &Value) -> Result<Self> {
        let mut wrapped =
            Self { observation: "partial", tile_size: None, only_field: None, time_limit: None };
        if !spec["max_episode_steps"].is_null() {
            wrapped.limit_time(&spec["max_episode_steps"])?;
        }
        for (package, name, arguments) in wrappers(spec) {
            let is_bare = wrapped.observation == "partial" && wrapped.only_field.is_none();
            let image_form = IMAGE_WRAPPERS.iter().find(|(known, _)| *known == name);
            match (package, name, image_form) {
                ("gymnasium" | "minari", ..) if ONLOOKERS.contains(&name) => {}
                ("gymnasium", "TimeLimit", _) => wrapped.limit_time(&arguments["max_episode_steps"])?,
                ("minigrid", "ImgObsWrapper", _) => wrapped.only_field = Some("image"),
                ("minigrid", _, Some((_, form))) if is_bare => {
                    wrapped.observation = form;
                    wrapped.tile_size = arguments["tile_size"].as_u64();
                }
                _ => bail!("it was made under the wrapper `{name}`, which gridlab cannot apply"),
            }
        }
        Ok(wrapped)
    }

    fn limit_time(&mut self, steps: &Value) -> Result<()> {
        let limit: usize = crate::text::whole_number(&steps.to_string())
            .with_context(|| format!("its `max_episode_steps` is {steps}"))?;
        self.time_limit = Some(self.time_limit.map_or(limit, |other| other.min(limit)));
        Ok(())
    }
}

/// Whether a spec is of one of Minigrid's own classes, and no wrapper can have changed rewards or endings.
pub(super) fn keeps_rewards(spec: &Value) -> bool {
    let only_observes = |(package, name, _): (&str, &str, &Value)| match package {
        "gymnasium" | "minari" => ONLOOKERS.contains(&name) || name == "TimeLimit",
        "minigrid" => name.contains("Obs") || name == "ViewSizeWrapper",
        _ => false,
    };
    class_and_arguments(spec).is_ok() && wrappers(spec).all(only_observes)
}

/// A level pays between 0 and 1 at a success, and at no other time. `None` for rewards that no level gives.
pub(super) fn success(stored: &Stored) -> Option<bool> {
    let (last, earlier) = stored.rewards.split_last()?;
    if earlier.iter().any(|reward| *reward != 0.0) {
        None
    } else if *last == 0.0 || *last == -1.0 {
        Some(false)
    } else {
        (stored.is_terminated() && *last > 0.0 && *last < 1.0).then_some(true)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn door_key(arguments: Value) -> Value {
        json!({"id": "MiniGrid-DoorKey-5x5-v0", "entry_point": "minigrid.envs:DoorKeyEnv", "kwargs": arguments})
    }

    fn found(spec: &Value) -> String {
        simulator(spec, Some(35))
            .map_or_else(|error| format!("{error:#}"), |found| found.setup.entry.id().into())
    }

    #[test]
    fn the_arguments_decide_the_level() {
        assert_eq!(found(&door_key(json!({"size": 5, "render_mode": "human"}))), "MiniGrid-DoorKey-5x5-v0");
        assert_eq!(found(&door_key(json!({"size": 6, "max_steps": 9}))), "MiniGrid-DoorKey-6x6-v0");
        assert_eq!(found(&door_key(json!({}))), "MiniGrid-DoorKey-8x8-v0");
        assert!(found(&door_key(json!({"size": 10}))).contains("size=10"));
        assert!(
            found(&door_key(json!({"size": 5, "see_through_walls": true}))).contains("see_through_walls")
        );
    }

    #[test]
    fn a_wrapper_or_a_key_is_applied_or_named() {
        let with = |key: &str, value: Value| {
            let mut spec = door_key(json!({"size": 5}));
            spec[key] = value;
            spec
        };
        let wrapped = |entry_point: &str| with("additional_wrappers", json!([{"entry_point": entry_point}]));
        let pixels = simulator(&wrapped("minigrid.wrappers:RGBImgObsWrapper"), Some(35)).unwrap();
        assert_eq!(pixels.setup.env.spec().observations.fields()[0].shape, [35, 35, 3]);
        assert_eq!(simulator(&with("max_episode_steps", json!(4)), None).unwrap().time_limit, Some(4));
        assert!(found(&wrapped("__main__:FullyObsWrapper")).contains("wrapper `FullyObsWrapper`"));
        assert!(found(&with("autoreset", json!(true))).contains("`autoreset`"));
        assert!(keeps_rewards(&wrapped("minigrid.wrappers:FlatObsWrapper")));
        assert!(!keeps_rewards(&wrapped("minigrid.wrappers:NoDeath")));
    }

    #[test]
    fn every_id_in_pythons_registry_means_itself() {
        let classes = REGISTRY.as_object().unwrap();
        assert!(classes.len() > 50);
        for (class, entry) in classes {
            for (id, arguments) in entry["ids"].as_object().unwrap() {
                assert_eq!(registered_id(class, arguments.as_object().unwrap(), id).unwrap(), *id);
            }
        }
    }
}
