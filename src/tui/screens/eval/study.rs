//! Going through the chosen episode again on another thread, since a large model takes seconds over a long one.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};

use anyhow::Result;

use super::trail::Trail;
use crate::run::{Played, Review, Reviewer, SavedRun};

/// Visits are counted over whole episodes, until they hold this many steps.
pub(super) const MAX_COUNTED_STEPS: usize = 50_000;

pub(super) struct Request {
    pub played: Played,
    pub agent: usize,
    /// The episodes whose visits to count.
    pub counted: Vec<Played>,
}

pub(super) struct Study {
    pub review: Review,
    pub trail: Trail,
    /// For each cell, over the counted episodes whose maps have this one's shape.
    pub visits: Vec<u32>,
    pub counted: usize,
}

pub(super) struct Worker {
    requests: Sender<(u64, Request)>,
    answers: Receiver<(u64, Result<Study>)>,
    /// The number of the latest request.
    latest: u64,
    pub is_busy: bool,
}

impl Worker {
    pub fn start(run: Arc<SavedRun>) -> Self {
        let (requests, inbox) = mpsc::channel::<(u64, Request)>();
        let (outbox, answers) = mpsc::channel();
        std::thread::spawn(move || {
            let mut reviewer = None;
            while let Ok(first) = inbox.recv() {
                // Someone who scrolls through the list wants only the last.
                let (number, request) = inbox.try_iter().last().unwrap_or(first);
                if outbox.send((number, study(&run, &mut reviewer, &request))).is_err() {
                    return;
                }
            }
        });
        Self { requests, answers, latest: 0, is_busy: false }
    }

    pub fn ask(&mut self, request: Request) {
        self.latest += 1;
        self.is_busy = self.requests.send((self.latest, request)).is_ok();
    }

    /// The answer to the latest request, once.
    pub fn answer(&mut self) -> Option<Result<Study>> {
        let (_, answer) = self.answers.try_iter().find(|(number, _)| *number == self.latest)?;
        self.is_busy = false;
        Some(answer)
    }
}

fn study(run: &SavedRun, reviewer: &mut Option<Reviewer>, request: &Request) -> Result<Study> {
    let setup = &run.config.setup;
    let reviewer = match reviewer {
        Some(reviewer) => reviewer,
        None => reviewer.insert(Reviewer::new(run, setup)?),
    };
    let played = &request.played;
    let episode = played.episode_after(played.steps, setup.env.as_ref())?;
    let review = reviewer.review(&episode)?;
    let trail = Trail::of(setup.env.as_ref(), played, request.agent)?;

    let mut visits = vec![0; trail.shape.0 * trail.shape.1];
    let mut counted = 0;
    for other in &request.counted {
        let other = Trail::of(setup.env.as_ref(), other, request.agent)?;
        if other.shape == trail.shape {
            visits.iter_mut().zip(other.visits()).for_each(|(total, more)| *total += more);
            counted += 1;
        }
    }
    Ok(Study { review, trail, visits, counted })
}
