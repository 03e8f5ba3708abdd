mod json;

use anyhow::Result;

use super::options::Environment;
use super::output::Output;
use crate::env::{Key, ObsField, ObsKind, Param, Spec, all_endings};
use crate::frame::Heading;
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
        actions.map(|(action, name)| (format!("{} {name}", label(action)), keys(spec, action).join(", "))),
    )?;
    table(
        out,
        "Observation",
        spec.observations.fields().iter().map(|field| (field.name.clone(), content(field))),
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

fn keys(spec: &Spec, action: usize) -> Vec<String> {
    let name = |key: Key| match key {
        Key::Char(' ') => "Space".into(),
        Key::Char('\n') => "Enter".into(),
        Key::Char(c) => c.to_string(),
        Key::Arrow(Heading::Up) => "Up".into(),
        Key::Arrow(Heading::Down) => "Down".into(),
        Key::Arrow(Heading::Left) => "Left".into(),
        Key::Arrow(Heading::Right) => "Right".into(),
    };
    spec.keys.iter().filter(|(_, bound)| *bound == action).map(|(key, _)| name(*key)).collect()
}

fn content(field: &ObsField) -> String {
    let joined = |numbers: &[usize], by| numbers.iter().map(usize::to_string).collect::<Vec<_>>().join(by);
    let shape = joined(&field.shape, "×");
    let each = if shape.is_empty() { String::new() } else { format!("{shape}, each ") };
    match &field.kind {
        ObsKind::Flags => format!("{each}0 or 1"),
        ObsKind::Symbols { counts } if field.shape.is_empty() => {
            format!("a number below {}", joined(counts, ", "))
        }
        ObsKind::Symbols { counts } => format!("{shape}, numbers below {}", joined(counts, ", ")),
        ObsKind::Pixels => format!("{each}0 to 255"),
        ObsKind::Text => format!("text of up to {shape} bytes"),
        ObsKind::Floats { low, high } => format!("{each}{low} to {high}"),
    }
}
