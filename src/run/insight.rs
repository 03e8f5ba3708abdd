//! `views.json`: what a model makes of a few episodes, as grids of numbers.

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use super::{Folder, Policy, Split};
use crate::claim::Claim;
use crate::env::Episode;
use crate::frame::{Panel, Placement};
use crate::text;

const FORMAT_VERSION: u32 = 1;

/// A grid of numbers from 0 to 1.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Insight {
    pub title: String,
    pub width: usize,
    /// Each goes row by row. Several show how the last came about.
    pub frames: Vec<Vec<f32>>,
    /// The names of rows and columns, or nothing.
    pub rows: Vec<String>,
    pub columns: Vec<String>,
    /// The room that the grid lies over, in Minigrid's encoding, or nothing.
    pub room: Vec<u8>,
}

impl Insight {
    pub fn last(&self) -> &[f32] {
        self.frames.last().map_or(&[], Vec::as_slice)
    }

    pub fn height(&self) -> usize {
        self.last().len() / self.width.max(1)
    }

    pub fn room(&self) -> Option<Panel> {
        crate::worlds::panel_of_symbols(&self.room, self.width, self.height())
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Example {
    /// Such as a split's name.
    pub name: String,
    pub mission: String,
    pub insights: Vec<Insight>,
}

impl Example {
    /// `None` for a policy that shows nothing.
    pub fn of(name: &str, policy: &dyn Policy, episode: &Episode) -> Result<Option<Self>> {
        let banner =
            episode.env().frame().fields.into_iter().find(|field| field.placement == Placement::Banner);
        let (mission, insights) =
            (banner.map(|field| field.value).unwrap_or_default(), policy.insights(episode)?);
        Ok((!insights.is_empty()).then(|| Self { name: name.into(), mission, insights }))
    }

    /// The start of each split's first level.
    pub fn of_splits(splits: &[Split], policy: &dyn Policy) -> Result<Vec<Self>> {
        let mut examples = Vec::new();
        for Split { name, parts } in splits {
            let (setup, seeds) = &parts[0];
            examples.extend(Self::of(name, policy, &Episode::start(setup.env.clone(), seeds[0])?)?);
        }
        Ok(examples)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Views {
    version: u32,
    pub step: u64,
    pub examples: Vec<Example>,
}

impl Views {
    pub fn new(step: u64, examples: Vec<Example>) -> Self {
        Self { version: FORMAT_VERSION, step, examples }
    }

    pub fn read(folder: &Folder) -> Result<Self> {
        let path = folder.views();
        let read = || -> Result<Self> {
            let views: Self = serde_json::from_str(&text::read_file(&path, 16 << 20)?)?;
            ensure!(views.version == FORMAT_VERSION, "it is from a newer gridlab");
            let is_whole = |insight: &Insight| {
                let cells = insight.width * insight.height();
                (1..=1 << 16).contains(&cells) && insight.frames.iter().all(|frame| frame.len() == cells)
            };
            ensure!(
                !views.examples.is_empty()
                    && views.examples.iter().flat_map(|example| &example.insights).all(is_whole),
                "it is damaged"
            );
            Ok(views)
        };
        read().with_context(|| format!("cannot read {}", path.display()))
    }

    pub(super) fn write(&self, folder: &Folder, claim: &Claim) -> Result<()> {
        claim.write_whole(&folder.views(), |out| Ok(serde_json::to_writer(out, self)?))
    }
}
