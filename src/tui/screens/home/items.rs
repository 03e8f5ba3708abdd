//! What the home screen lists, and how each thing is previewed.

use std::path::{Path, PathBuf};

use anyhow::Result;
use ratatui::text::{Line, Span};

use crate::env::Episode;
use crate::frame::Frame;
use crate::recording::{Recording, Viewer, nearby};
use crate::run::{Algorithm, BUNDLED, Config, Folder, RUNS, Watched};
use crate::tui::theme::{self, QUIET};
use crate::tui::widgets::pad;
use crate::worlds::{self, Entry};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Tab {
    Environments,
    Recordings,
    Runs,
    Configs,
}

pub(super) struct TabText {
    pub kind: Tab,
    pub name: &'static str,
    /// What Enter does.
    pub verb: &'static str,
    pub help: &'static str,
    pub if_empty: &'static str,
}

pub(super) const TABS: [TabText; 4] = [
    TabText { kind: Tab::Environments, name: "Environments", verb: "play", help: "Play it", if_empty: "" },
    TabText { kind: Tab::Recordings, name: "Recordings", verb: "replay", help: "Replay it", if_empty: "" },
    TabText { kind: Tab::Configs, name: "Train", verb: "train", help: "Start a run in runs/", if_empty: "" },
    TabText {
        kind: Tab::Runs,
        name: "Runs",
        verb: "watch",
        help: "Watch it",
        if_empty: "There is no run in runs/ yet. Start one from the Train tab.",
    },
];

impl Tab {
    pub fn items(self) -> Vec<Item> {
        match self {
            Self::Environments => worlds::entries().into_iter().map(Item::Environment).collect(),
            Self::Recordings => nearby().into_iter().map(Item::Recording).collect(),
            Self::Configs => (0..BUNDLED.len()).map(Item::Config).collect(),
            Self::Runs => {
                let runs = Folder::all_in(Path::new(RUNS)).into_iter().flat_map(Watched::new);
                runs.map(|run| Item::Run(Box::new(run))).collect()
            }
        }
    }
}

pub(super) enum Item {
    Environment(Entry),
    Recording(PathBuf),
    Run(Box<Watched>),
    /// A place in [`BUNDLED`].
    Config(usize),
}

pub(super) struct Preview {
    pub summary: String,
    pub frame: Frame,
    pub details: String,
}

impl Item {
    pub fn name(&self) -> String {
        match self {
            Self::Environment(entry) => entry.id().into(),
            Self::Recording(path) => path.display().to_string(),
            Self::Run(run) => run.folder.name(),
            Self::Config(index) => BUNDLED[*index].0.into(),
        }
    }

    pub fn short_name(&self) -> String {
        match self {
            Self::Environment(entry) => entry.name().into(),
            Self::Recording(path) => path.file_name().unwrap_or_default().to_string_lossy().into(),
            _ => self.name(),
        }
    }

    fn family(&self) -> Option<&str> {
        match self {
            Self::Environment(entry) => entry.id().split('-').next(),
            Self::Recording(path) => (!path.exists()).then_some("sample"),
            _ => None,
        }
    }

    /// A family is named where it starts.
    pub fn row(&self, above: Option<&Self>, width: usize) -> Line<'static> {
        let family = self.family().filter(|family| above.and_then(Self::family) != Some(family));
        let note = match self {
            Self::Run(run) => theme::health(run.health),
            _ => Span::styled(family.unwrap_or_default().to_owned(), QUIET),
        };
        Line::from_iter([pad(&self.short_name(), width.saturating_sub(note.width() + 1)).into(), note])
    }

    pub fn preview(&self, seed: u64, algorithms: &'static [Algorithm]) -> Result<Preview> {
        let (summary, frame, details) = match self {
            Self::Environment(entry) => {
                let frame = Episode::start(entry.default_setup()?.env, seed)?.env().frame();
                (entry.summary().into(), frame, entry.rules().into())
            }
            Self::Recording(path) => {
                let mut viewer = Viewer::new(Recording::find(path, None)?);
                let view = viewer.view(0)?;
                let summary = format!("{} frames", viewer.recording().frames());
                let details = viewer.environment().map_or_else(|| view.lines.join("\n"), str::to_owned);
                (summary, view.frame, details)
            }
            Self::Run(run) => {
                let mut run = Watched::new(run.folder.clone())?;
                run.poll();
                let figures = run.progress_line().trim().replace("  ", "\n");
                let summary = format!("{} on {}", run.algorithm, run.environment);
                (summary, Frame::default(), format!("{figures}\n\n{}", run.remark().unwrap_or_default()))
            }
            Self::Config(index) => {
                let (name, text) = BUNDLED[*index];
                let config = Config::parse(name, text, &[], algorithms)?;
                let details = format!(
                    "{} on {}\n\ngridlab train {name}",
                    config.algorithm.name,
                    config.setup.entry.id()
                );
                (config.common.about, config.setup.env.frame(), details)
            }
        };
        Ok(Preview { summary, frame, details })
    }
}
