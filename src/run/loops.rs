//! Telling whether an episode that ran out of time was going round in a cycle of states.

use std::f64::consts::{PI, TAU};
use std::hash::{DefaultHasher, Hash, Hasher};

use anyhow::Result;

use crate::env::{Env, Episode};
use crate::frame::Body;

/// How often the cycle must come.
const REPEATS: usize = 3;
/// For how many steps it must last. A random walk keeps its state with a probability of up to 3/4 a step.
const STEPS: usize = 32;
/// The same where the actions repeat too, as a greedy policy's do and a random walk's hardly ever.
const STEPS_WITH_SAME_ACTIONS: usize = 6;
/// A longer cycle is looked for only where the actions repeat, which spares drawing a third of every episode.
const LONGEST_WITH_OTHER_ACTIONS: usize = 64;
/// How far a body may drift in each step of a cycle, in cells or radians.
const DRIFT: f64 = 0.001;

/// The shortest period of a cycle that the episode ends in.
///
/// It judges the states that an action was chosen in. The one after the last may show that the episode is over.
pub(super) fn period(env: &dyn Env, seed: u64, actions: &[usize]) -> Result<Option<usize>> {
    let steps = Vec::from_iter(actions.chunks(env.spec().codes_per_step()));
    let mut states = LastStates { env, seed, steps: &steps, known: Vec::new() };
    for period in 1..=steps.len() / REPEATS {
        let short_span = (REPEATS * period).max(STEPS_WITH_SAME_ACTIONS);
        let span = if ends_in_cycle(&steps, period, short_span) {
            short_span
        } else if period <= LONGEST_WITH_OTHER_ACTIONS {
            (REPEATS * period).max(STEPS)
        } else {
            continue;
        };
        if span <= steps.len() && states.repeat(period, span)? {
            return Ok(Some(period));
        }
    }
    Ok(None)
}

fn ends_in_cycle(steps: &[&[usize]], period: usize, span: usize) -> bool {
    let Some(first) = steps.len().checked_sub(span) else { return false };
    (first + period..steps.len()).rev().all(|step| steps[step] == steps[step - period])
}

/// The states of an episode, which are drawn only as far back as they are asked for.
struct LastStates<'a> {
    env: &'a dyn Env,
    seed: u64,
    steps: &'a [&'a [usize]],
    /// The latest first.
    known: Vec<State>,
}

impl LastStates<'_> {
    /// Whether the last `span` states have this period.
    fn repeat(&mut self, period: usize, span: usize) -> Result<bool> {
        for back in period..span {
            if back >= self.known.len() {
                self.reach((2 * back).max(LONGEST_WITH_OTHER_ACTIONS + 1).min(self.steps.len()))?;
            }
            if !self.known[back].is_like(&self.known[back - period], DRIFT * period as f64) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Plays the episode again, so as to know its last `count` states.
    fn reach(&mut self, count: usize) -> Result<()> {
        let mut episode = Episode::start(self.env.duplicate(), self.seed)?;
        let mut earlier = Vec::new();
        for (step, codes) in self.steps[..self.steps.len() - self.known.len()].iter().enumerate() {
            if step + count >= self.steps.len() {
                earlier.push(State::of(&episode));
            }
            episode.play(codes)?;
        }
        self.known.extend(earlier.into_iter().rev());
        Ok(())
    }
}

/// The world as its panels show it. A frame's fields are left out, since they hold counters and feedback.
struct State {
    cells: u64,
    bodies: Vec<Body>,
}

impl State {
    fn of(episode: &Episode) -> Self {
        let mut hasher = DefaultHasher::new();
        let mut bodies = Vec::new();
        let panels = episode.env().frame().panels;
        if panels.is_empty() {
            let space = &episode.env().spec().observations;
            episode.observe().iter().for_each(|row| space.to_json(row).hash(&mut hasher));
        }
        for panel in panels {
            // One long slice is hashed far sooner than many small fields.
            let cells = (0..panel.cells.len()).map(|index| panel.ground(index));
            let looks = cells.flat_map(|cell| {
                [cell.glyph.unicode[0].into(), cell.glyph.unicode[1].into(), cell.color as u32]
            });
            Vec::from_iter(looks).hash(&mut hasher);
            bodies.extend(panel.bodies.into_iter().map(|body| Body { sight: Vec::new(), ..body }));
        }
        Self { cells: hasher.finish(), bodies }
    }

    fn is_like(&self, other: &Self, tolerance: f64) -> bool {
        let is_near = |(one, other): (&Body, &Body)| {
            let distance = (one.centre.0 - other.centre.0).hypot(one.centre.1 - other.centre.1);
            let turn = (one.heading - other.heading + PI).rem_euclid(TAU) - PI;
            distance <= tolerance && turn.abs() <= tolerance
        };
        self.cells == other.cells
            && self.bodies.len() == other.bodies.len()
            && self.bodies.iter().zip(&other.bodies).all(is_near)
    }
}

#[cfg(test)]
mod tests {
    use crate::env::{Episode, OUT_OF_TIME};
    use crate::run::{Detail, Played, RandomPolicy, Summary};
    use crate::worlds::make;

    /// The period found when the actions, given as text, are repeated until the time is up.
    fn period(id: &str, settings: &[(&str, &str)], actions: &[&str]) -> Option<usize> {
        let env = make(id, settings).unwrap();
        let mut episode = Episode::start(env.clone(), 1).unwrap();
        for action in actions.iter().cycle() {
            if episode.play(&env.spec().parse_step(action).unwrap()).unwrap().is_over() {
                break;
            }
        }
        assert_eq!(episode.ending(), Some(OUT_OF_TIME), "{id}");
        Played::of(&episode).loop_period(env.as_ref()).unwrap()
    }

    #[test]
    fn a_loop_has_the_period_of_its_states() {
        let room = "MiniGrid-Empty-8x8-v0";
        assert_eq!(period(room, &[], &["forward"]), Some(1));
        assert_eq!(period(room, &[], &["left", "right"]), Some(2));
        assert_eq!(period(room, &[], &["left"]), Some(4));
        assert_eq!(period(room, &[], &["toggle", "drop", "done", "drop", "pickup"]), Some(1));
        assert_eq!(period(room, &[], &["forward", "forward", "right"]), Some(12));
        let slow_turn = [&["done"; 19][..], &["left"]].concat();
        assert_eq!(period(room, &[("max_steps", "245")], &slow_turn), Some(80));
    }

    #[test]
    fn a_cycle_must_come_three_times_and_last_six_steps() {
        let within = |steps, action| period("MiniGrid-Empty-8x8-v0", &[("max_steps", steps)], &[action]);
        assert_eq!([within("11", "left"), within("12", "left")], [None, Some(4)]);
        assert_eq!([within("5", "done"), within("6", "done")], [None, Some(1)]);
    }

    #[test]
    fn counters_and_feedback_do_not_hide_a_loop_in_any_family() {
        assert_eq!(period("BabyAI-GoToLocal-v0", &[("feedback", "all")], &["toggle"]), Some(1));
        assert_eq!(period("SingleRoomDirected", &[], &["TURN_LEFT"]), Some(4));
        assert_eq!(period("AdA-Rules-v0", &[], &["left"]), Some(4));
        assert_eq!(
            period("starter2", &[("actuator_type", "dual"), ("default_reward", "-0.002")], &["[0,1]"]),
            Some(60)
        );
    }

    #[test]
    fn a_random_walk_is_hardly_ever_a_loop() {
        for id in ["MiniGrid-DoorKey-8x8-v0", "MazeUndirected", "MazeDirected"] {
            let env = make(id, &[("max_steps", "40")]).unwrap();
            let mut summary = Summary::default();
            summary.play(env.as_ref(), &mut RandomPolicy, 0..300, Detail::Endings, |_, _| Ok(())).unwrap();
            assert!(summary.endings.count(OUT_OF_TIME) > 150, "{id}");
            assert!(summary.loops().unwrap() <= 3, "{id}: {:?}", summary.loops());
        }
    }
}
