use std::io::Write;

use anyhow::Result;
use clap::builder::PossibleValuesParser;
use clap::{Arg, CommandFactory};
use clap_complete::Shell;

use super::Cli;
use super::output::Output;
use crate::worlds;

#[derive(clap::Args)]
pub(super) struct Args {
    /// The shell to complete in
    shell: Shell,
}

pub(super) fn run(args: &Args, out: &mut Output) -> Result<()> {
    let ids: Vec<&'static str> =
        worlds::entries().iter().map(|entry| &*entry.id().to_owned().leak()).collect();
    let offer_ids = |arg: Arg| match arg.get_value_names() {
        Some([name]) if name == "ENV" => arg.value_parser(PossibleValuesParser::new(ids.clone())),
        _ => arg,
    };
    let mut command = Cli::command().mut_subcommands(|command| command.mut_args(offer_ids));
    // The generator panics when a write fails.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut command, "gridlab", &mut script);
    Ok(out.write_all(&script)?)
}
