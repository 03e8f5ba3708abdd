//! mini_ada's `config.yaml`: the canvas, when to stop, and each template's weight.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use serde_json::{Value, json};
use serde_saphyr::UserMessageFormatter;

use super::layouts::{self, Entry};
use super::map::{Map, Spot};
use super::settings::{self, Logic, Settings};
use super::{joins, sheet};
use crate::error::suggestion;
use crate::{console, memory, paths, text};

macro_rules! bundle {
    ($($name:literal),* $(,)?) => { &[$(($name, include_str!(concat!("../../../configs/templates/", $name)))),*] };
}

pub(crate) const BUILT_IN_CONFIGS: [&str; 3] = ["default", "rooms", "mazes"];

/// The templates are in the order of their paths' bytes.
const BUNDLED: &[(&str, &str)] = bundle![
    "default.yaml",
    "mazes.yaml",
    "rooms.yaml",
    "corridors/layout_bend.csv",
    "corridors/layout_fork.csv",
    "corridors/layout_straight.csv",
    "mazes/layout_bend.csv",
    "mazes/layout_cross.csv",
    "mazes/layout_straight.csv",
    "mazes/layout_winding.csv",
    "rooms/layout_hall.csv",
    "rooms/layout_pillars.csv",
    "rooms/layout_store.csv",
];

pub(super) const TOP_KEYS: [&str; 4] = ["map", "layout_connor", "layouts", "root_folder"];
const MAX_FILE_BYTES: u64 = 1 << 20;
const MAX_NAMED_OBSTACLES: usize = 5;
/// Templates are read unchecked until they take this much. From then on, four times as much must be free.
const TEMPLATE_MARGIN_BYTES: usize = 64 << 20;

pub(crate) struct Config {
    pub settings: Settings,
    /// With their weights, in the order of their paths' bytes.
    pub(super) templates: Vec<(Map, f64)>,
    /// Why a template joins no other, if one does not.
    pub(super) obstacle: Option<String>,
}

struct Template {
    name: String,
    map: Map,
    weight: f64,
}

impl Config {
    /// `name` is a file, or else `default`, `rooms` or `mazes`. `changes` are laid over the section `map`.
    pub fn open(name: &Path, changes: &[(String, String)]) -> Result<Self> {
        let built_in =
            BUNDLED.iter().find(|(file, _)| !name.is_file() && file.strip_suffix(".yaml") == name.to_str());
        let (text, file) = match built_in {
            Some((_, text)) => ((*text).into(), None),
            None => (text::read_file(name, MAX_FILE_BYTES)?, Some(name)),
        };
        let mut warnings = Vec::new();
        let config = Self::parse(&text, file, changes, &mut warnings);
        // A stray key is often what explains an error.
        warnings.iter().for_each(|warning| console::warn(format!("{}: {warning}", name.display())));
        config.with_context(|| name.display().to_string())
    }

    /// Without a `file`, the entries name built-in folders.
    fn parse(
        text: &str,
        file: Option<&Path>,
        changes: &[(String, String)],
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let yaml: Value = serde_saphyr::from_str(&with_plain_spaces(text))
            .map_err(|error| anyhow!(error.without_snippet().render_with_formatter(&UserMessageFormatter)))?;
        if let Some(file) = file {
            crate::sources::restate(file, || yaml.to_string());
        }
        let keys = yaml.as_object().context("it should hold keys such as `map` and `layout_connor`")?.keys();
        warnings.extend(keys.filter(|key| !TOP_KEYS.contains(&key.as_str())).map(|key| stray_key(key)));
        let mut settings = Settings::read(&yaml["map"], changes, warnings)?;
        let entries = Entry::read_all(list_of_layouts(&yaml, warnings)?, warnings)?;
        settings.output_folder = paths::expand_home(&settings.output_folder);
        let templates = match file {
            Some(file) => {
                let roots = roots(file, &yaml["root_folder"])?;
                settings.output_folder = roots[0].join(&settings.output_folder);
                read_templates(layouts::weights(&entries, &roots, warnings)?)?
            }
            None => built_in_templates(&entries)?,
        };
        let total: f64 = templates.iter().map(|template| template.weight).sum();
        ensure!(total.is_finite(), "the values are too large to add up");
        templates.iter().try_for_each(|template| template.check_size(&settings))?;
        let obstacles = obstacles(&templates, &settings);
        obstacles.iter().take(MAX_NAMED_OBSTACLES).for_each(console::warn);
        if obstacles.len() > MAX_NAMED_OBSTACLES {
            warnings.push(format!("in all, {} templates join no other", obstacles.len()));
        }
        let templates = templates.into_iter().map(|template| (template.map, template.weight)).collect();
        Ok(Self { settings, templates, obstacle: obstacles.into_iter().next() })
    }
}

impl Template {
    fn check_size(&self, &Settings { height: rows, width: columns, .. }: &Settings) -> Result<()> {
        let height = self.map.height();
        let width = self.map.width;
        let fits = height.min(width) <= rows.min(columns) && height.max(width) <= rows.max(columns);
        ensure!(fits, "{} is {height}×{width}, and fits a map of {rows}×{columns} in no rotation", self.name);
        Ok(())
    }
}

/// Web pages put no-break spaces where YAML needs plain ones. Those inside a name stay.
fn with_plain_spaces(text: &str) -> String {
    let mut is_syntax = true;
    let plain = |c: char| {
        let c = if is_syntax && c == '\u{A0}' { ' ' } else { c };
        is_syntax = "\n:".contains(c) || is_syntax && " -".contains(c);
        c
    };
    text.chars().map(plain).collect()
}

fn stray_key(key: &str) -> String {
    if settings::defaults().contains_key(key.trim_start_matches("map.")) {
        return format!("`{key}` has no effect here; it belongs under `map`, with an indent");
    }
    format!("`{key}` has no effect; {}", suggestion(key, TOP_KEYS))
}

fn list_of_layouts<'a>(yaml: &'a Value, warnings: &mut Vec<String>) -> Result<&'a [Value]> {
    let (used, other) = if yaml["layout_connor"].is_array() {
        ("layout_connor", "layouts")
    } else {
        ("layouts", "layout_connor")
    };
    let list = yaml[used].as_array().context("it has no list `layout_connor`")?;
    // mini_ada's own file has these, and never reads them.
    let placeholders =
        json!({"directory": ["directory_1", "directory_2", "directory_3"], "weight": [1, 2, 3]});
    if !yaml[other].is_null() && yaml[other] != placeholders {
        warnings.push(format!("`{other}` has no effect beside the list `{used}`"));
    }
    Ok(list)
}

/// Where paths start from: `root_folder`, and failing that the config's own folder.
fn roots(config: &Path, given: &Value) -> Result<Vec<PathBuf>> {
    let folder_of = |file: PathBuf| file.parent().map(Path::to_owned).unwrap_or_default();
    let beside_link = folder_of(paths::absolute(config));
    let folder = config.canonicalize().map_or_else(|_| beside_link.clone(), folder_of);
    let root = match given {
        Value::String(token) if ["__minigrid_folder__", "__miniada_folder__"].contains(&token.as_str()) => {
            folder.parent().unwrap_or(&folder).into()
        }
        Value::String(path) => folder.join(paths::expand_home(path)),
        Value::Null => folder.clone(),
        other => bail!("`root_folder` is {other}, and should be a path"),
    };
    // A root that is mistyped must not pass for the config's folder.
    Ok(if root.exists() { vec![root, folder, beside_link] } else { vec![root] })
}

fn read_templates(weights: layouts::Weights) -> Result<Vec<Template>> {
    let mut templates = Vec::new();
    let mut bytes = 0;
    for (path, weight) in weights {
        if bytes > TEMPLATE_MARGIN_BYTES {
            let what = format!("after {} templates, the next ones", templates.len());
            memory::is_available(&what, 4 * TEMPLATE_MARGIN_BYTES, "use fewer or smaller templates")?;
        }
        for (name, map) in sheet::read_all(Path::new(&path))? {
            bytes += map.spots.len() * size_of::<Spot>();
            templates.push(Template { name, map, weight });
        }
    }
    Ok(templates)
}

fn built_in_templates(entries: &[Entry]) -> Result<Vec<Template>> {
    let mut templates = Vec::new();
    for (name, text) in BUNDLED {
        let folder = name.split_once('/').map(|(folder, _)| folder);
        if let Some(entry) = entries.iter().rfind(|entry| Some(entry.path.as_str()) == folder) {
            let map = sheet::parse(text).map_err(|faults| anyhow!("{}", faults[0]))?;
            templates.push(Template { name: (*name).into(), map, weight: entry.weight });
        }
    }
    Ok(templates)
}

/// Each template that joins no other, with the cause.
fn obstacles(templates: &[Template], settings: &Settings) -> Vec<String> {
    if settings.logic == Logic::LayoutCount && settings.layout_count == 1 {
        return Vec::new();
    }
    let causes = joins::obstacles(&Vec::from_iter(templates.iter().map(|template| &template.map)), settings);
    let named =
        |(template, cause): (&Template, Option<String>)| Some(format!("{}: {}", template.name, cause?));
    templates.iter().zip(causes).filter_map(named).collect()
}
