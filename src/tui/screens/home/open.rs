//! The screens that the home screen leads to.

use std::path::Path;

use anyhow::{Context, Result, bail};

use super::Home;
use super::items::Kind;
use crate::env::Episode;
use crate::recording::Recording;
use crate::run::{Algorithm, Config, Finder, Folder, Job, SavedRun, Source, Training, Which};
use crate::tui::keys::Command;
use crate::tui::screen::Screen;
use crate::tui::screens::{Dashboard, Eval, Play, Replay};

impl Home {
    pub(super) fn open(
        &self,
        command: Command,
        algorithms: &'static [Algorithm],
    ) -> Result<Option<Box<dyn Screen>>> {
        let Some(item) = self.list.item() else { return Ok(None) };
        let draft = || self.draft(algorithms).context("it has no settings");
        Ok(Some(match (&item.kind, command) {
            (Kind::Environment(_), Command::Open | Command::Play) => {
                let setup = draft()?.setup()?;
                Box::new(Play::new(setup.clone(), Episode::start(setup.env, self.seed)?))
            }
            (Kind::Environment(_) | Kind::Config { .. }, _) => train(draft()?.training()?)?,
            (Kind::Recording(path), _) => Replay::playing(Recording::find(path, None)?),
            (Kind::Run(Source::Run(folder)), _) => open_run(Folder::at(folder.path()), command, algorithms)?,
            (Kind::Run(log), Command::Open) => watch(log.path())?,
            (Kind::Folder { path, .. }, Command::Open) => watch(path)?,
            (Kind::Run(_), _) => bail!("this is another program's log, which can only be watched"),
            (Kind::Folder { .. }, _) => bail!("choose one of its runs, or press Enter to see them all"),
        }))
    }
}

fn open_run(folder: Folder, command: Command, algorithms: &'static [Algorithm]) -> Result<Box<dyn Screen>> {
    match command {
        Command::Resume => {
            train(Training::resume(Config::of_run(&folder, &[], algorithms)?, folder, algorithms)?)
        }
        Command::Evaluate => {
            let run = SavedRun::open(folder, Which::Best, &[], algorithms)?;
            Ok(Box::new(Eval::start(run, 0, Eval::DEFAULT_EPISODES)?))
        }
        _ => Ok(Box::new(Dashboard::of_run(folder)?)),
    }
}

fn train(training: Training) -> Result<Box<dyn Screen>> {
    Ok(Box::new(Dashboard::of_job(Job::start(training)?)?))
}

fn watch(path: &Path) -> Result<Box<dyn Screen>> {
    Ok(Box::new(Dashboard::watching(Finder::new(&[path.into()])?, path.to_string_lossy().into())?))
}
