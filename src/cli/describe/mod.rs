mod json;

use anyhow::Result;

use super::options::Environment;
use super::output::Output;
use crate::env::{Param, all_endings};
use crate::text::one_line;

const WIDTH: usize = 80;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    environment: Environment,
    /// Print one object with the spaces, actions, parameters, endings, and whether there is a bot
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: &Args, out: &mut Output) -> Result<()> {
    let setup = args.environment.setup()?;
    if args.json {
        return out.json(&json::describe(&setup));
    }
    let (entry, spec, ascii) = (&setup.entry, setup.env.spec(), out.ascii);
    out.line(&format!("{}\n{}\n\n{}", entry.id(), entry.summary(), textwrap::fill(entry.rules(), WIDTH)))?;
    let glyphs = |cell: &crate::frame::Cell| {
        String::from_iter(if ascii { cell.glyph.ascii } else { cell.glyph.unicode })
    };
    if let Some(map) =
        setup.env.frame().panels.first().filter(|map| 2 * map.width <= WIDTH && map.height <= 40)
    {
        out.line("\nSeed 0")?;
        map.rows()
            .try_for_each(|row| out.line(&format!("  {}", row.iter().map(glyphs).collect::<String>())))?;
    }
    table(out, "Legend", spec.legend.iter().map(|entry| (glyphs(&entry.cell), entry.meaning.clone())))?;
    table(out, "Parameters (--set name=value)", setup.params.iter().map(parameter))?;
    let actions = spec.playable().into_iter().enumerate();
    let label = |action: usize| match spec.moves.get(action) {
        Some(named) if spec.actions.count().is_err() => format!("{:?}", named.values).replace(".0", ""),
        _ => action.to_string(),
    };
    if !spec.has_named_steps() {
        table(
            out,
            "A step",
            [(format!("{} agent(s)", spec.agents), format!("each {}", spec.actions.expectation()))]
                .into_iter(),
        )?;
    }
    table(
        out,
        "Actions and keys",
        actions
            .map(|(action, name)| (format!("{} {name}", label(action)), spec.key_names(action).join(", "))),
    )?;
    table(
        out,
        "Observation",
        spec.observations.fields().iter().map(|field| (field.name.clone(), field.content())),
    )?;
    let episodes = [
        ("endings", all_endings(setup.env.as_ref()).join(", ")),
        ("bot", if setup.env.bot().is_some() { "yes" } else { "no" }.into()),
    ];
    table(out, "Episodes", episodes.into_iter().map(|(name, text)| (name.into(), text)))
}

fn table(out: &mut Output, title: &str, rows: impl Iterator<Item = (String, String)>) -> Result<()> {
    let rows: Vec<_> = rows.collect();
    let width = rows.iter().map(|(name, _)| name.chars().count()).max().unwrap_or(0).min(30);
    let indent = " ".repeat(width + 4);
    out.line(&format!("\n{title}"))?;
    rows.iter().try_for_each(|(name, text)| {
        let first = format!("  {name:width$}  ");
        out.line(&textwrap::fill(
            text,
            textwrap::Options::new(WIDTH).initial_indent(&first).subsequent_indent(&indent),
        ))
    })
}

fn parameter(Param { name, default, value, help, .. }: &Param) -> (String, String) {
    (
        format!("{name}={}", one_line(value)),
        if value == default { help.clone() } else { format!("{help} (default: {default})") },
    )
}
