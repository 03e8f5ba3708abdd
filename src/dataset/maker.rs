//! Making a dataset shard by shard, so that a killed writer loses only the shard that it was at.

use std::cell::Cell;
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail};
use serde_json::Value;
use tempfile::NamedTempFile;

use super::minari::{self, DIGEST, MAIN_FILE, METADATA_FILE, episode_name, shard_name};
use super::workspace::{Workspace, rename};
use super::writer::{Transcript, create_group, write_attribute};
use super::{Dataset, Part, Plan, describe, digest, hdf5_file, plan};
use crate::console;
use crate::files::{self, Existing};
use crate::progress::Progress;

const STEPS_ATTRIBUTE: &str = "total_steps";
/// Looking whether the folder is still ours takes a round trip on a network file system.
const CHECK_INTERVAL: Duration = Duration::from_millis(100);

/// All that decides an episode.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Trace {
    pub seed: u64,
    pub actions: Vec<usize>,
}

/// What a shard holds.
struct Counts {
    episodes: usize,
    steps: u64,
}

pub(crate) struct Maker<'a> {
    plan: &'a Plan<'a>,
    workspace: Workspace,
    checked: Cell<Instant>,
}

impl<'a> Maker<'a> {
    /// `None` if the folder holds the dataset already. It fails with [`crate::claim::Taken`] if another process
    /// is writing there. `keep_waiting` may fail in order to stop.
    pub fn begin(
        plan: &'a Plan<'a>,
        existing: Existing,
        part: Option<Part>,
        keep_waiting: &mut dyn FnMut() -> Result<()>,
    ) -> Result<Option<Self>> {
        let is_made = || existing == Existing::Refuse && Dataset::is_finished(plan.folder);
        // Reusing needs no claim, and so no right to write.
        if is_made() {
            if let Err(harm) = describe::check_name(plan.folder) {
                console::warn(harm.to_string());
            }
            return plan.expect_made().map(|()| None);
        }
        describe::check_name(plan.folder)?;
        describe::check_size(plan.setup)?;
        let (mut workspace, gate) = Workspace::claim(plan.folder, part, keep_waiting)?;
        if is_made() {
            drop(gate);
            drop(workspace);
            return plan.expect_made().map(|()| None);
        }
        let is_begun = existing == Existing::Refuse && workspace.path(plan::FILE).exists();
        if is_begun {
            plan.expect_begun(&minari::read_json(&workspace.path(plan::FILE))?)?;
        } else if existing == Existing::Replace {
            workspace.start_over()?;
        } else if let Some(taken) = workspace.occupant() {
            bail!("{} exists; choose another folder or add --force", taken.display());
        }
        let maker = Self { plan, workspace, checked: Instant::now().into() };
        if !is_begun {
            maker.write_json(plan::FILE, &plan.to_json())?;
        }
        Ok(Some(maker))
    }

    /// Fails soon after the folder has been removed, renamed or taken over. It is cheap to call often.
    pub fn check_folder(&self) -> Result<()> {
        if self.checked.get().elapsed() >= CHECK_INTERVAL {
            self.workspace.claim.check()?;
            self.checked.set(Instant::now());
        }
        Ok(())
    }

    pub fn has_shard(&self, index: usize) -> bool {
        self.shard(index).exists()
    }

    fn shard(&self, index: usize) -> PathBuf {
        self.workspace.path(&shard_name(index))
    }

    /// Writes a shard, unless an earlier attempt did, and gives its number of episodes. `fill` hands each trace
    /// to the function that it is given.
    pub fn write_shard(
        &self,
        index: usize,
        first_id: usize,
        fill: impl FnOnce(&mut dyn FnMut(&Trace) -> Result<()>) -> Result<()>,
    ) -> Result<usize> {
        if self.has_shard(index) {
            return Ok(self.counts(index)?.episodes);
        }
        let setup = self.plan.setup;
        let mut counts = Counts { episodes: 0, steps: 0 };
        self.write_hdf5(&self.shard(index), |file| {
            fill(&mut |trace| {
                if trace.actions.is_empty() {
                    return Ok(());
                }
                let transcript = Transcript::of(setup, trace)?;
                if self.plan.keeps_timeouts || transcript.is_terminated() {
                    let id = first_id + counts.episodes;
                    transcript.write(&create_group(file, &episode_name(id))?, id, setup.env.spec())?;
                    counts.episodes += 1;
                    counts.steps += transcript.steps() as u64;
                }
                Ok(())
            })?;
            write_attribute(file, STEPS_ATTRIBUTE, counts.steps)
        })?;
        Ok(counts.episodes)
    }

    fn counts(&self, index: usize) -> Result<Counts> {
        let path = self.shard(index);
        let file = self.workspace.claim.explain(hdf5_file::open(&path))?;
        let steps = file.attr(STEPS_ATTRIBUTE).and_then(|total| total.read_scalar());
        Ok(Counts {
            episodes: file.len() as usize,
            steps: steps.with_context(|| format!("{} is damaged", path.display()))?,
        })
    }

    /// For the writer of a part: [`Self::finish`], unless a shard is still missing or another part was quicker.
    pub fn finish_if_last(&self, shards: usize, keep_waiting: &mut dyn FnMut() -> Result<()>) -> Result<()> {
        let _gate = self.workspace.gate(keep_waiting)?;
        if Dataset::is_finished(self.plan.folder) || !(0..shards).all(|index| self.has_shard(index)) {
            return Ok(());
        }
        self.finish(shards)
    }

    /// Joins so many shards, and writes the metadata.
    pub fn finish(&self, shards: usize) -> Result<()> {
        self.workspace.claim.check()?;
        let counts = (0..shards).map(|index| self.counts(index)).collect::<Result<Vec<_>>>()?;
        let episodes: usize = counts.iter().map(|shard| shard.episodes).sum();
        let steps: u64 = counts.iter().map(|shard| shard.steps).sum();
        if episodes == 0 {
            self.workspace.clear()?;
            bail!("{}: no episode is left to write", self.plan.folder.display());
        }
        let main = self.workspace.path(MAIN_FILE);
        let mut files: Vec<PathBuf> = (0..shards).map(|index| self.shard(index)).collect();
        if shards > 1 {
            self.link_episodes(&main, &counts)?;
            files.insert(0, main.clone());
        }
        let digest = self.workspace.claim.explain(digest::of_files(&files))?;
        let bytes: u64 = files.iter().flat_map(|path| path.metadata()).map(|file| file.len()).sum();
        let old_digest = || Dataset::open(self.plan.folder).and_then(|old| old.digest());
        let is_same = self.workspace.replaces() && old_digest().is_ok_and(|old| old == digest);
        let mut metadata = describe::metadata(self.plan, episodes, steps);
        metadata["dataset_size"] = ((bytes as f64 / 1e5).round() / 10.0).into();
        metadata[DIGEST] = digest.into();
        self.workspace.claim.check()?;
        if shards == 1 {
            rename(&self.shard(0), &main)?;
        }
        self.write_json(METADATA_FILE, &metadata)?;
        self.workspace.finish(is_same)
    }

    /// Minari reads one file. With several shards, it holds a link to each episode.
    fn link_episodes(&self, main: &Path, counts: &[Counts]) -> Result<()> {
        let episodes = counts.iter().map(|shard| shard.episodes as u64).sum();
        let progress = Progress::new("Joining the shards", episodes, "episodes");
        self.write_hdf5(main, |file| {
            let shards = counts
                .iter()
                .enumerate()
                .flat_map(|(index, shard)| std::iter::repeat_n(index, shard.episodes));
            for (id, shard) in shards.enumerate() {
                file.link_external(&shard_name(shard), &episode_name(id), &episode_name(id))?;
                progress.advance(1)?;
            }
            Ok(())
        })
    }

    fn write_json(&self, name: &str, value: &Value) -> Result<()> {
        self.workspace.claim.write_whole(&self.workspace.path(name), |out| Ok(writeln!(out, "{value:#}")?))
    }

    fn write_hdf5(&self, path: &Path, write: impl FnOnce(&hdf5::File) -> Result<()>) -> Result<()> {
        let claim = &self.workspace.claim;
        claim.check()?;
        // An error that is not HDF5's is no failure to write, and must not be told as one.
        let mut interruption = None;
        let fill = |aside: &NamedTempFile| {
            let file = hdf5::File::with_options()
                .with_fapl(|access| access.file_locking(false).libver_v18())
                .with_fcpl(|creation| creation.obj_track_times(false))
                .create(hdf5_file::utf8_path(aside.path(), aside.as_file()))?;
            match write(&file) {
                Err(error) if !error.is::<hdf5::Error>() => {
                    interruption = Some(error);
                    return Err(anyhow!("interrupted"));
                }
                written => written?,
            }
            file.flush()?;
            file.close()?;
            claim.check()
        };
        let written = files::write_aside(path, Existing::Replace, |aside| {
            fill(aside).inspect_err(|_| remove_if_moved(aside))
        });
        claim.explain(interruption.map_or(written, Err))
    }
}

/// A partial file goes along when its folder is renamed. Linux can tell where it is now.
fn remove_if_moved(aside: &NamedTempFile) {
    if let Ok(path) = std::fs::read_link(format!("/proc/self/fd/{}", aside.as_raw_fd()))
        && !aside.path().exists()
        && path.file_name() == aside.path().file_name()
    {
        let _ = std::fs::remove_file(path);
    }
}
