use anyhow::Result;
use serde_json::json;

use super::output::Output;
use crate::console;
use crate::text::one_line;
use crate::worlds::{self, Entry};

#[derive(clap::Args)]
pub(super) struct Args {
    /// Keep the ids that contain this, in any letter case
    filter: Option<String>,
    /// Print an array of objects with `id`, `summary` and `actions`
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: &Args, out: &mut Output) -> Result<()> {
    let filter = args.filter.as_deref().unwrap_or_default();
    let mut entries = worlds::entries();
    entries.retain(|entry| entry.id().to_lowercase().contains(&filter.to_lowercase()));
    if args.json {
        let object = |entry: &Entry| {
            let env = entry.default_setup()?.env;
            Ok(json!({"id": entry.id(), "summary": entry.summary(), "actions": env.spec().actions.names()}))
        };
        return out.json(&entries.iter().map(object).collect::<Result<_>>()?);
    }
    if entries.is_empty() {
        console::note(&format!("no id contains `{}`", one_line(filter)));
    }
    let width = entries.iter().map(|entry| entry.id().len()).max().unwrap_or(0);
    entries.iter().try_for_each(|entry| out.line(&format!("{:width$}  {}", entry.id(), entry.summary())))
}
