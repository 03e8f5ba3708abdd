//! An episode: trial after trial of one task.

use std::sync::{Arc, LazyLock};

use anyhow::Result;
use arrayvec::ArrayVec;
use serde_json::{Map, Value, json};

use super::generate::{Generator, Start};
use super::room::{Floor, Room};
use super::task::{Item, MAX_RULES, Predicate, Share, Task};
use super::{show, solver, tiny};
use crate::env::{Actions, Bot, Env, GaveUp, OUT_OF_TIME, ObsMut, Outcome, Params, Rng, Spec};
use crate::frame::Frame;
use crate::worlds::minigrid::Action;

pub(super) const MAX_TRIALS: usize = 32;
/// Scores have these names, followed by the trial's number.
pub(crate) const SUCCESS_BY_TRIAL: &str = "success_trial_";
pub(crate) const RETURN_BY_TRIAL: &str = "return_trial_";
/// The score that is the last trial's return over the solver's.
pub(crate) const SOLVER_SHARE: &str = "solver_share";

const WRONG_OBJECT: &str = "wrong_object";
const DEAD_END: &str = "dead_end";

static SCORE_NAMES: LazyLock<Vec<[String; 2]>> = LazyLock::new(|| {
    (1..=MAX_TRIALS)
        .map(|trial| [SUCCESS_BY_TRIAL, RETURN_BY_TRIAL].map(|name| format!("{name}{trial}")))
        .collect()
});

pub(super) enum Source {
    Tiny { balls: usize, floor: Arc<Floor> },
    Rules(Generator),
}

#[derive(Clone, Copy)]
enum Tasks {
    BySeed,
    Of(Share),
    All,
}

pub(super) struct Settings {
    pub source: Source,
    tasks: Tasks,
    pub trials: usize,
    min_trials: usize,
    is_shuffled: bool,
    pub shows_goal: bool,
    pub shows_rules: bool,
}

impl Settings {
    fn read(source: Source, params: &mut Params) -> Result<Self> {
        let is_tiny = matches!(source, Source::Tiny { .. });
        let [train, validation, test] = [Share::Train, Share::Validation, Share::Test].map(Tasks::Of);
        let tasks = [
            ("auto", Tasks::BySeed),
            ("train", train),
            ("validation", validation),
            ("test", test),
            ("all", Tasks::All),
        ];
        let mut placements = [("fixed", false), ("shuffled", true)];
        placements.rotate_left(is_tiny.into());
        let settings = Self {
            source,
            tasks: params.choice("tasks", &tasks, "train, validation, test or all; auto goes by the seed")?,
            trials: params.int("trials", 6, 1..=MAX_TRIALS, "Trials in an episode")?,
            min_trials: if is_tiny {
                MAX_TRIALS
            } else {
                params.int(
                    "min_trials",
                    1,
                    1..=MAX_TRIALS,
                    "Training tasks get from this many to `trials`",
                )?
            },
            is_shuffled: params.choice(
                "placement",
                &placements,
                "fixed, or shuffled for new places in each trial",
            )?,
            shows_goal: params.flag("show_goal", !is_tiny, "Whether the goal is shown")?,
            shows_rules: !is_tiny && params.flag("show_rules", false, "Whether the rules are shown")?,
        };
        if matches!(settings.tasks, Tasks::All | Tasks::Of(Share::Validation | Share::Test)) {
            params.warn_of_unused(&["min_trials"], "unless `tasks` is `auto` or `train`");
        }
        if settings.min_trials > settings.trials {
            params.warn_of_unused(&["min_trials"], &format!("beyond `trials={}`", settings.trials));
        }
        Ok(settings)
    }

    pub fn actions(&self) -> &'static [Action] {
        match self.source {
            Source::Tiny { .. } => &[Action::Left, Action::Right, Action::Pickup],
            Source::Rules(_) => &Action::ALL[..5],
        }
    }
}

/// How a trial ended.
#[derive(Clone, Copy)]
pub(super) struct Ending {
    pub step: u64,
    pub reward: f64,
    pub held: Option<Item>,
}

#[derive(Clone)]
pub(crate) struct Trials {
    pub(super) settings: Arc<Settings>,
    spec: Arc<Spec>,
    pub(super) task: Task,
    starts: Vec<Start>,
    pub(super) trials: usize,
    pub(super) limit: usize,
    pub(super) room: Room,
    /// From 0.
    pub(super) trial: usize,
    pub(super) trial_steps: usize,
    pub(super) steps: u64,
    /// The trial's latest action and reward.
    pub(super) previous: Option<(usize, f64)>,
    pub(super) endings: ArrayVec<Ending, MAX_TRIALS>,
    /// The rules that have fired, each with the step when it first did.
    pub(super) discovered: ArrayVec<(u64, usize), MAX_RULES>,
}

impl Trials {
    pub(super) fn tiny(params: &mut Params) -> Result<Self> {
        let balls = params.int("balls", 4, 2..=4, "How many balls there are")?;
        Ok(Self::new(Settings::read(
            Source::Tiny { balls, floor: Arc::new(Floor::square(tiny::SIDE)) },
            params,
        )?))
    }

    pub(super) fn with_rules(params: &mut Params) -> Result<Self> {
        Ok(Self::new(Settings::read(Source::Rules(Generator::read(params)?), params)?))
    }

    /// It has some state until the first reset.
    fn new(settings: Settings) -> Self {
        let rng = &mut Rng::new(0);
        let task = tiny::draw_task(2, None, rng);
        let room = tiny::place(&task, &Arc::new(Floor::square(tiny::SIDE)), rng);
        Self {
            spec: Arc::new(show::spec(&settings)),
            settings: Arc::new(settings),
            starts: vec![(room.clone(), 0)],
            task,
            trials: 1,
            limit: tiny::LIMIT,
            room,
            trial: 0,
            trial_steps: 0,
            steps: 0,
            previous: None,
            endings: ArrayVec::new(),
            discovered: ArrayVec::new(),
        }
    }

    pub fn of(env: &dyn Env) -> Option<&Self> {
        env.find()
    }

    pub fn is_first_frame(&self) -> bool {
        self.previous.is_none()
    }

    pub(super) fn is_outcome_frame(&self) -> bool {
        self.endings.len() > self.trial
    }

    /// Whether a seed decides between training's tasks and those held out.
    pub fn goes_by_seed(&self) -> bool {
        matches!(self.settings.tasks, Tasks::BySeed)
    }

    pub fn count(&self) -> usize {
        self.trials
    }

    /// The task's depth and number of rules.
    pub fn difficulty(&self) -> [usize; 2] {
        [self.task.depth, self.task.rules.len()]
    }

    /// The best possible success in each trial, where it is known.
    pub fn optimum(&self) -> Option<Vec<f64>> {
        let Source::Tiny { balls, .. } = self.settings.source else { return None };
        let candidates = if self.settings.shows_goal { 1.0 } else { balls as f64 };
        Some((1..=self.settings.trials).map(|trial| (trial as f64 / candidates).min(1.0)).collect())
    }

    fn start(&self) -> &Start {
        &self.starts[self.trial % self.starts.len()]
    }

    fn pay(&self, steps: usize) -> f64 {
        match self.settings.source {
            Source::Tiny { .. } => 1.0,
            Source::Rules(_) => 1.0 - 0.9 * steps as f64 / self.limit as f64,
        }
    }

    fn play(&mut self, choice: usize) -> f64 {
        let action = self.settings.actions()[choice];
        let fired = self.room.step(action, &self.task.rules);
        for rule in (0..self.task.rules.len()).filter(|rule| fired >> rule & 1 != 0) {
            if self.discovered.iter().all(|(_, known)| *known != rule) {
                self.discovered.push((self.steps, rule));
            }
        }
        self.trial_steps += 1;
        let is_won = self.room.fulfils(self.task.goal);
        let reward = if is_won { self.pay(self.trial_steps) } else { 0.0 };
        let has_guessed = matches!(self.settings.source, Source::Tiny { .. }) && self.room.held.is_some();
        if is_won || has_guessed || self.trial_steps == self.limit {
            self.endings.push(Ending { step: self.steps, reward, held: self.room.held });
        }
        self.previous = Some((choice, reward));
        reward
    }

    /// Whether a player who remembers should pick up this ball.
    fn is_worth_trying(&self, ball: Item) -> bool {
        let is_known = self.settings.shows_goal || self.endings.iter().any(|ending| ending.reward > 0.0);
        if is_known {
            self.task.goal == Predicate::Hold(ball)
        } else {
            self.endings.iter().all(|ending| ending.held != Some(ball))
        }
    }
}

impl Env for Trials {
    fn spec(&self) -> &Spec {
        &self.spec
    }

    fn reset(&mut self, seed: u64) -> Result<()> {
        let (settings, rng) = (&*self.settings, &mut Rng::new(seed));
        let share = match settings.tasks {
            Tasks::BySeed => Some(Share::of_seed(seed)),
            Tasks::Of(share) => Some(share),
            Tasks::All => None,
        };
        let fewest = if share == Some(Share::Train) { settings.min_trials } else { MAX_TRIALS };
        self.trials = rng.between(fewest.min(settings.trials), settings.trials);
        let placements = if settings.is_shuffled { self.trials } else { 1 };
        match &settings.source {
            Source::Tiny { balls, floor } => {
                self.task = tiny::draw_task(*balls, share, rng);
                self.starts.clear();
                self.starts.extend((0..placements).map(|_| (tiny::place(&self.task, floor, rng), 0)));
            }
            Source::Rules(generator) => {
                self.task = generator.draw(share, placements, rng, &mut self.starts)?;
                self.limit = generator.limit(&self.starts[0].0.floor);
            }
        }
        (self.trial, self.trial_steps, self.steps, self.previous) = (0, 0, 0, None);
        self.room = self.start().0.clone();
        self.endings.clear();
        self.discovered.clear();
        Ok(())
    }

    fn step(&mut self, actions: Actions<'_>, outcomes: &mut [Outcome]) {
        self.steps += 1;
        outcomes[0] = if !self.is_outcome_frame() {
            Outcome::running(self.play(actions.single()))
        } else if self.endings.len() == self.trials {
            if self.endings[self.trial].reward > 0.0 { Outcome::won(0.0) } else { Outcome::lost(0.0) }
        } else {
            (self.trial, self.trial_steps, self.previous) = (self.trial + 1, 0, None);
            self.room = self.start().0.clone();
            Outcome::running(0.0)
        };
    }

    fn observe(&self, out: ObsMut<'_>) {
        show::observe(self, out);
    }

    fn frame(&self) -> Frame {
        show::frame(self)
    }

    fn info(&self) -> Map<String, Value> {
        let success = self.endings.get(self.trial).map(|ending| ending.reward > 0.0);
        let facts =
            [("trial", json!(self.trial)), ("trials", json!(self.trials)), ("trial_success", json!(success))];
        facts.into_iter().map(|(name, value)| (name.into(), value)).collect()
    }

    /// A trial that was never finished counts as failed.
    fn scores(&self) -> Vec<(&'static str, f64)> {
        let reward = |trial: usize| self.endings.get(trial).map_or(0.0, |ending| ending.reward);
        let by_trial = SCORE_NAMES[..self.trials].iter().enumerate().flat_map(|(trial, [success, total])| {
            [(success.as_str(), f64::from(reward(trial) > 0.0)), (total.as_str(), reward(trial))]
        });
        let last = self.trials - 1;
        let share = reward(last) / self.pay(self.starts[last % self.starts.len()].1);
        by_trial
            .chain(matches!(self.settings.source, Source::Rules(_)).then_some((SOLVER_SHARE, share)))
            .collect()
    }

    /// That of the last trial.
    fn ending(&self) -> Option<&'static str> {
        let last = self.endings.get(self.trials - 1)?;
        match self.settings.source {
            _ if last.reward > 0.0 => None,
            Source::Tiny { .. } if last.held.is_some() => Some(WRONG_OBJECT),
            Source::Rules(_) if solver::is_dead_end(&self.task, &self.room) => Some(DEAD_END),
            _ => Some(OUT_OF_TIME),
        }
    }

    fn endings(&self) -> Vec<&'static str> {
        match self.settings.source {
            Source::Tiny { .. } => vec![WRONG_OBJECT],
            Source::Rules(_) => vec![DEAD_END],
        }
    }

    /// Each trial is followed by a step that shows its outcome.
    fn step_limit(&self) -> Option<u64> {
        Some(self.trials as u64 * (self.limit as u64 + 1))
    }

    fn heap_bytes(&self) -> usize {
        // A stitched floor is the episode's own.
        size_of_val(&self.starts[..]) + self.room.floor.is_open.len()
    }

    fn bot(&self) -> Option<Box<dyn Bot>> {
        Some(Box::new(Expert))
    }
}

/// With balls it knows only what a player has seen. With rules it knows them all.
struct Expert;

impl Bot for Expert {
    fn reset(&mut self) {}

    fn advise(&mut self, env: &dyn Env) -> Result<usize, GaveUp> {
        let env = Trials::of(env).ok_or(GaveUp("this is another environment"))?;
        let action = match env.settings.source {
            _ if env.is_outcome_frame() => None,
            Source::Tiny { .. } => env
                .room
                .item_at(env.room.front())
                .filter(|ball| env.is_worth_trying(*ball))
                .map(|_| Action::Pickup),
            Source::Rules(_) => solver::advise(&env.task, &env.room),
        };
        // With nothing to do it turns on the spot: the next trial is another chance.
        Ok(env.settings.actions().iter().position(|known| Some(*known) == action).unwrap_or(0))
    }
}
