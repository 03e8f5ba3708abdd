//! A trained policy that follows a recording, frame by frame.

use anyhow::{Context, Result};
use serde_json::{Value, json};

use super::{Review, Reviewer, SavedRun};
use crate::env::Spec;
use crate::recording::Viewer;
use crate::worlds::Setup;

pub(crate) struct Onlooker {
    reviewer: Reviewer,
    setup: Setup,
    /// The episode of the frame that was looked at last, and that frame's step. `None` if it cannot be simulated.
    pub present: Option<(Review, usize)>,
}

impl Onlooker {
    pub fn new(run: &SavedRun, viewer: &mut Viewer) -> Result<Self> {
        let name = viewer.recording().name().to_owned();
        let (setup, _) = viewer.take_over(0).with_context(|| format!("a policy cannot follow {name}"))?;
        Ok(Self { reviewer: Reviewer::new(run, &setup)?, setup, present: None })
    }

    pub fn without_bot(mut self) -> Self {
        self.reviewer.leave_out_bot();
        self
    }

    pub fn spec(&self) -> &Spec {
        self.setup.env.spec()
    }

    /// The policy's `action`, `probabilities` and `value` in the present frame, unless its episode is over.
    pub fn to_json(&self) -> Option<Value> {
        let (review, step) = self.present.as_ref()?;
        let decision = review.decisions.get(*step)?;
        let action = (!decision.gives_up()).then(|| self.spec().step_to_json(&decision.codes));
        let mut object = json!({"action": action});
        decision.add_to(&mut object, self.spec());
        Some(object)
    }

    pub fn look_at(&mut self, viewer: &mut Viewer, frame: usize) -> Result<()> {
        self.present = None;
        let Some(episode) = viewer.episode_at(frame).cloned() else { return Ok(()) };
        // The next frame tells which action was taken in this one.
        let has_next = frame + 1 < viewer.recording().frames();
        let next = if has_next { viewer.episode_at(frame + 1) } else { None };
        let goes_on =
            next.filter(|next| next.seed() == episode.seed() && next.steps() == episode.steps() + 1);
        self.present = Some((self.reviewer.review(goes_on.unwrap_or(&episode))?, episode.steps()));
        Ok(())
    }
}
