//! An environment's description, for programs.

use serde_json::{Map, Value, json};

use crate::env::{ActionSpace, Layout, ObsField, ObsKind, ObsSpace, Param, Spec, all_endings};
use crate::worlds::Setup;

pub(super) fn describe(Setup { entry, params, env, .. }: &Setup) -> Value {
    let spec = env.spec();
    let has_bot = env.bot().is_some();
    json!({
        "id": entry.id(),
        "family": entry.family(),
        "summary": entry.summary(),
        "description": format!("{}\n{}", entry.summary(), entry.rules()).trim_end(),
        "agents": spec.agents,
        "observation_space": observation_space(&spec.observations),
        "action_space": action_space(&spec.actions),
        "actions": spec.actions.names(),
        "keys": keys(spec),
        "parameters": Vec::from_iter(params.iter().map(parameter)),
        "max_steps": env.step_limit(),
        "endings": all_endings(env.as_ref()),
        "has_bot": has_bot,
        "bot": has_bot,
    })
}

fn observation_space(space: &ObsSpace) -> Value {
    let layout = match space.layout() {
        Layout::Tuple => "tuple",
        Layout::Dict => "dict",
    };
    json!({"layout": layout, "fields": Vec::from_iter(space.fields().iter().map(field))})
}

fn field(ObsField { name, kind, shape, .. }: &ObsField) -> Value {
    match kind {
        ObsKind::Flags => {
            json!({"name": name, "kind": "flags", "shape": shape, "dtype": "uint8", "low": 0, "high": 1})
        }
        ObsKind::Symbols { counts } => {
            let high = counts.iter().max().map(|count| count.saturating_sub(1));
            json!({
                "name": name, "kind": "symbols", "shape": shape, "dtype": "uint8",
                "low": 0, "high": high, "counts": counts,
            })
        }
        ObsKind::Pixels => {
            json!({"name": name, "kind": "pixels", "shape": shape, "dtype": "uint8", "low": 0, "high": 255})
        }
        // An observation in JSON has one string here, and not its padded bytes.
        ObsKind::Text => {
            let max_length: usize = shape.iter().product();
            json!({"name": name, "kind": "text", "shape": [], "dtype": "str", "max_length": max_length})
        }
        ObsKind::Floats { low, high } => {
            json!({"name": name, "kind": "floats", "shape": shape, "dtype": "float32", "low": low, "high": high})
        }
    }
}

/// One agent's, in Gymnasium's terms.
fn action_space(space: &ActionSpace) -> Value {
    match space {
        ActionSpace::Discrete(names) => json!({"type": "discrete", "n": names.len()}),
        ActionSpace::MultiDiscrete(axes) => {
            json!({"type": "multi_discrete", "nvec": Vec::from_iter(axes.iter().map(|(_, count)| count))})
        }
        ActionSpace::Continuous(axes) => json!({
            "type": "box",
            "shape": [axes.len()],
            "low": Vec::from_iter(axes.iter().map(|(_, low, _)| low)),
            "high": Vec::from_iter(axes.iter().map(|(_, _, high)| high)),
        }),
    }
}

/// The keys of each action, or of each move where the environment names moves.
fn keys(spec: &Spec) -> Map<String, Value> {
    let playable = spec.playable().into_iter().enumerate();
    playable.map(|(action, name)| (name.to_owned(), spec.key_names(action).into())).collect()
}

/// Values are text, as `--set` takes them and as runs and recordings store them.
fn parameter(Param { name, value, default, help, .. }: &Param) -> Value {
    json!({"name": name, "value": value, "default": default, "description": help})
}
