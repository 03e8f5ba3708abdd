//! An environment from outside the crate keeps its bot inside a step limit.

use std::any::Any;

use anyhow::Result;
use gridlab::env::{
    ActionSpace, Actions, Bot, Env, Episode, GaveUp, Layout, ObsMut, ObsSpace, Outcome, Params, Spec,
    StepLimit,
};
use gridlab::frame::Frame;

#[derive(Clone)]
struct Quiz {
    spec: Spec,
    answer: usize,
}

impl Env for Quiz {
    fn spec(&self) -> &Spec {
        &self.spec
    }

    fn reset(&mut self, seed: u64) -> Result<()> {
        self.answer = seed as usize % 2;
        Ok(())
    }

    fn step(&mut self, actions: Actions<'_>, outcomes: &mut [Outcome]) {
        outcomes[0] = if actions.single() == self.answer { Outcome::won(1.0) } else { Outcome::lost(0.0) };
    }

    fn observe(&self, _: ObsMut<'_>) {}

    fn frame(&self) -> Frame {
        Frame::new(Vec::new(), Vec::new())
    }

    fn bot(&self) -> Option<Box<dyn Bot>> {
        Some(Box::new(Tutor))
    }
}

struct Tutor;

impl Bot for Tutor {
    fn reset(&mut self) {}

    fn advise(&mut self, env: &dyn Env) -> Result<usize, GaveUp> {
        // Bots that were written before `find` downcast.
        let quiz: &Quiz = (env as &dyn Any).downcast_ref().ok_or(GaveUp("it is no quiz"))?;
        Ok(quiz.answer)
    }
}

#[test]
fn a_step_limit_hides_neither_the_bot_nor_the_environment() {
    let spec = Spec::new(ActionSpace::discrete(&["NO", "YES"]), ObsSpace::new(Layout::Tuple));
    let env = StepLimit::wrap(Quiz { spec, answer: 0 }, &mut Params::default(), 5).unwrap();
    let episode = Episode::start(env, 1).unwrap();
    assert_eq!(episode.env().bot().unwrap().advise(episode.env()), Ok(1));
    assert_eq!(episode.env().find::<Quiz>().unwrap().answer, 1);
}
