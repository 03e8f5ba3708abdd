//! A BabyAI level that comments on each step, as in feedback-DT. `docs/feedback.md` has the kinds.

mod babble;
mod mistakes;
mod subgoals;

use std::sync::Arc;

use anyhow::Result;
use arrayvec::ArrayVec;
use serde_json::{Map, Value};

pub(crate) use self::babble::Babble;
use self::mistakes::Mistake;
use self::subgoals::{Advance, Rules, Subgoals};
use super::held_out::Family;
use super::verifier::Verifier;
use crate::env::{ActionSpace, Actions, Bot, Env, GaveUp, ObsMut, Outcome, Params, Rng, Spec};
use crate::frame::{Field, Frame, Placement};
use crate::worlds::minigrid::{Action, GridEnv};

/// What a step without feedback says.
pub(crate) const SILENCE: &str = "No feedback.";
const LOG_LENGTH: usize = 24;

#[derive(Clone, Copy, PartialEq)]
enum Mode {
    None,
    All,
    Rule,
    Task,
    Numerical,
    Random,
}

/// The level, wrapped only if its parameters ask for more than Python's has.
pub(super) fn wrap(id: &str, level: GridEnv<Verifier>, params: &mut Params) -> Result<Box<dyn Env>> {
    let modes = [
        ("none", Mode::None),
        ("all", Mode::All),
        ("rule", Mode::Rule),
        ("task", Mode::Task),
        ("numerical", Mode::Numerical),
        ("random", Mode::Random),
    ];
    let mode =
        params.choice("feedback", &modes, "Comments on steps: none, all, rule, task, numerical or random")?;
    let babble =
        params.choice("random_mode", &Babble::NAMED, "Random feedback's language: english or lorem")?;
    let rules = [("corrected", Rules::Corrected), ("upstream", Rules::Upstream)];
    let rules =
        params.choice("rules", &rules, "Task feedback: corrected, or upstream for feedback-DT's own")?;
    let has_done =
        params.flag("done_action", true, "Whether the agent has `done`, which does nothing here")?;
    if mode != Mode::Random {
        params.warn_of_unused(&["random_mode"], "on feedback without `feedback=random`");
    }
    if mode == Mode::None && has_done {
        params.warn_of_unused(&["rules"], "with `feedback=none`");
        return Ok(Box::new(level));
    }
    let mut spec = level.spec().clone();
    if !has_done {
        spec.actions = ActionSpace::discrete(&Action::NAMES[..Action::Done as usize]);
        spec.keys.retain(|(_, action)| *action != Action::Done as usize);
    }
    let pool = if mode == Mode::Random { babble.pool() } else { Vec::new() };
    let demo_steps = Family::of(id).map(|family| family.demo_steps.round());
    Ok(Box::new(Commented {
        shared: Arc::new(Shared { spec, mode, pool, demo_steps }),
        level,
        subgoals: Subgoals::new(rules),
        last: Remark::default(),
        log: ArrayVec::new(),
        is_won: false,
        rng: Rng::new(0),
    }))
}

/// The bare level in a BabyAI environment.
pub(super) fn level_of(env: &dyn Env) -> Option<&GridEnv<Verifier>> {
    env.find()
}

struct Shared {
    spec: Spec,
    mode: Mode,
    pool: Vec<String>,
    /// The usual length of a demonstration, on the levels for which feedback-DT gives it.
    demo_steps: Option<f64>,
}

/// All that could be said of one step.
#[derive(Clone, Copy, Default)]
struct Remark {
    step: u64,
    mistake: Option<Mistake>,
    advance: Option<Advance>,
    /// A place in the pool of random sentences.
    drawn: Option<usize>,
}

impl Remark {
    fn is_spoken(&self, mode: Mode) -> bool {
        match mode {
            Mode::None => false,
            Mode::All | Mode::Numerical => self.mistake.is_some() || self.advance.is_some(),
            Mode::Rule => self.mistake.is_some(),
            Mode::Task => self.advance.is_some(),
            Mode::Random => self.drawn.is_some(),
        }
    }

    fn sentence(&self, Shared { mode, pool, .. }: &Shared) -> String {
        match (mode, self.mistake, self.advance) {
            (Mode::Numerical, _, Some(_)) => "1".into(),
            (Mode::Numerical, Some(_), None) => "-1".into(),
            (Mode::Numerical, None, None) => "0".into(),
            (Mode::All | Mode::Rule, Some(mistake), _) => mistake.sentence(),
            (Mode::All | Mode::Task, _, Some(advance)) => advance.sentence(),
            _ => self.drawn.map_or(SILENCE, |drawn| &pool[drawn]).into(),
        }
    }
}

#[derive(Clone)]
struct Commented {
    shared: Arc<Shared>,
    level: GridEnv<Verifier>,
    subgoals: Subgoals,
    last: Remark,
    /// The latest remarks that were spoken.
    log: ArrayVec<Remark, LOG_LENGTH>,
    is_won: bool,
    rng: Rng,
}

impl Env for Commented {
    fn spec(&self) -> &Spec {
        &self.shared.spec
    }

    fn reset(&mut self, seed: u64) -> Result<()> {
        self.level.reset(seed)?;
        self.subgoals.begin(self.level.task(), self.level.world());
        (self.last, self.is_won, self.rng) = (Remark::default(), false, Rng::for_purpose(seed, "feedback"));
        self.log.clear();
        Ok(())
    }

    fn step(&mut self, actions: Actions<'_>, outcomes: &mut [Outcome]) {
        let action = Action::ALL[actions.single()];
        let mistake = Mistake::of(action, self.level.world());
        self.level.step(actions, outcomes);
        self.is_won = outcomes[0].success;
        self.last = Remark {
            step: self.last.step + 1,
            mistake,
            advance: self.subgoals.follow(self.level.task(), self.level.world(), action, mistake.is_none()),
            drawn: (self.shared.mode == Mode::Random).then(|| self.rng.below(self.shared.pool.len())),
        };
        if self.last.is_spoken(self.shared.mode) {
            if self.log.is_full() {
                self.log.remove(0);
            }
            self.log.push(self.last);
        }
    }

    fn observe(&self, out: ObsMut<'_>) {
        self.level.observe(out);
    }

    fn frame(&self) -> Frame {
        let mut frame = self.level.frame();
        if self.shared.mode != Mode::None {
            frame.fields.push(Field::new("feedback", self.last.sentence(&self.shared), Placement::Log));
            frame.log = self.log.iter().map(|remark| (remark.step, remark.sentence(&self.shared))).collect();
        }
        frame
    }

    fn info(&self) -> Map<String, Value> {
        if self.shared.mode == Mode::None {
            return Map::new();
        }
        Map::from_iter([
            ("feedback".into(), self.last.sentence(&self.shared).into()),
            ("rule".into(), self.last.mistake.map(Mistake::kind).into()),
            ("task".into(), self.last.advance.map(Advance::kind).into()),
        ])
    }

    fn scores(&self) -> Vec<(&'static str, f64)> {
        let weighted = |demo: f64| f64::from(self.is_won) * demo / demo.max(self.last.step as f64);
        let path_weighted = self.shared.demo_steps.map(|demo| ("pw_success", weighted(demo)));
        [("gc_success", self.subgoals.share_met())].into_iter().chain(path_weighted).collect()
    }

    fn inner(&self) -> Option<&dyn Env> {
        Some(&self.level)
    }

    fn bot(&self) -> Option<Box<dyn Bot>> {
        let actions = self.shared.spec.actions.count().ok()?;
        Some(Box::new(LevelBot { bot: self.level.bot()?, actions }))
    }
}

struct LevelBot {
    bot: Box<dyn Bot>,
    actions: usize,
}

impl Bot for LevelBot {
    fn reset(&mut self) {
        self.bot.reset();
    }

    /// Without `done` to wait with, it turns away and then back.
    fn advise(&mut self, env: &dyn Env) -> Result<usize, GaveUp> {
        let action = self.bot.advise(env)?;
        Ok(if action < self.actions { action } else { Action::Left as usize })
    }
}

#[cfg(test)]
mod tests;
