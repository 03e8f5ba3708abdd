//! The four ways to steer an agent.

use std::f64::consts::{PI, TAU};

use super::rules::Rules;
use super::world::{Agent, Point};
use crate::env::{ActionSpace, Actions, ObsSpace, Spec};

const DUAL_TURN: f64 = PI / 30.0;
pub(super) const LEFT: usize = 1;
pub(super) const RIGHT: usize = 2;
pub(super) const FORWARD: usize = 3;
const BACK: usize = 4;
const TOGGLE: usize = 5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Actuator {
    Default,
    Boosters2,
    Boosters4,
    Dual,
}

/// `count` evenly spaced numbers, as NumPy rounds them.
pub(super) fn linspace(first: f64, last: f64, count: usize) -> impl Iterator<Item = f64> {
    let step = (last - first) / (count.max(2) - 1) as f64;
    (0..count).map(move |at| if at > 0 && at + 1 == count { last } else { at as f64 * step + first })
}

pub(super) fn wrap(mut angle: f64) -> f64 {
    while angle.abs() > PI {
        angle -= TAU.copysign(angle);
    }
    angle
}

/// The directions that predators and agents of the default actuator can have.
pub(super) struct Compass {
    pub gap: f64,
    /// Each one's angle, with its cosine and sine.
    pub points: Vec<(f64, Point)>,
}

impl Compass {
    pub fn new(rotation_step: f64) -> Self {
        let count = (TAU / rotation_step).round_ties_even() as usize;
        let gap = TAU / count as f64;
        Self {
            gap,
            points: linspace(0.0, TAU - gap, count)
                .map(|angle| (angle, (angle.cos(), angle.sin())))
                .collect(),
        }
    }

    pub fn nearest(&self, angle: f64) -> usize {
        (angle / self.gap).round_ties_even().rem_euclid(self.points.len() as f64) as usize
    }

    /// After [`LEFT`] or [`RIGHT`].
    pub fn turned(&self, orientation: usize, turn: usize) -> usize {
        (orientation + if turn == LEFT { self.points.len() - 1 } else { 1 }) % self.points.len()
    }

    pub fn step(&self, (x, y): Point, orientation: usize, length: f64) -> Point {
        let (_, (cos, sin)) = self.points[orientation];
        (x + length * cos, y + length * sin)
    }
}

impl Actuator {
    pub fn spec(self, observations: ObsSpace) -> Spec {
        let powers = |names: &[&str]| {
            ActionSpace::Continuous(names.iter().map(|name| ((*name).into(), -1.0, 1.0)).collect())
        };
        let (actions, [left, right, forward, back]): (_, [&[f64]; 4]) = match self {
            Self::Default => (
                ActionSpace::discrete(&["NONE", "LEFT", "RIGHT", "FORWARD", "BACK", "TOGGLE"]),
                [&[1.0], &[2.0], &[3.0], &[4.0]],
            ),
            Self::Dual => (
                ActionSpace::MultiDiscrete(vec![("motion".into(), 3), ("rotation".into(), 3)]),
                [&[0.0, 2.0], &[0.0, 1.0], &[1.0, 0.0], &[2.0, 0.0]],
            ),
            _ => (
                powers(&["left", "right", "tail", "head"][..if self == Self::Boosters2 { 2 } else { 4 }]),
                [&[1.0, -1.0], &[-1.0, 1.0], &[-1.0, -1.0], &[1.0, 1.0]],
            ),
        };
        let width = actions.width();
        let padded = |values: &[f64]| Vec::from_iter(values.iter().copied().chain([0.0; 4]).take(width));
        let moves = [
            (' ', "NONE", &[][..], true),
            ('a', "LEFT", left, false),
            ('d', "RIGHT", right, false),
            ('w', "FORWARD", forward, true),
            ('s', "BACK", back, true),
        ];
        let spec =
            moves.into_iter().fold(Spec::new(actions, observations), |spec, (key, name, values, is_held)| {
                spec.with_move(key, name, &padded(values), is_held)
            });
        match self {
            Self::Default => spec.with_move('t', "TOGGLE", &[TOGGLE as f64], false),
            Self::Boosters4 => spec.with_move('z', "SLIDE_LEFT", &[0.0, 0.0, 1.0, 1.0], false).with_move(
                'x',
                "SLIDE_RIGHT",
                &[0.0, 0.0, -1.0, -1.0],
                false,
            ),
            _ => spec,
        }
    }

    /// Brings the angle that a task gave to one that this actuator can have.
    pub fn start(self, agent: &mut Agent, compass: &Compass) {
        match self {
            Self::Default => {
                agent.orientation = compass.nearest(agent.angle);
                agent.angle = agent.orientation as f64 * compass.gap;
            }
            Self::Dual => agent.angle = (agent.angle / DUAL_TURN).round_ties_even() * DUAL_TURN,
            Self::Boosters2 | Self::Boosters4 => {}
        }
    }
}

impl Rules {
    /// The action's base reward, and where the agent tries to go.
    pub fn steer(&self, agent: &mut Agent, at: Point, action: Actions<'_>) -> (f64, Option<Point>) {
        let (is_idle, proposal) = match action {
            Actions::Discrete(&[TOGGLE]) => {
                agent.is_recoloured ^= true;
                return (if self.is_upstream { self.default_reward } else { self.reward_toggle }, None);
            }
            Actions::Discrete(&[turn @ (LEFT | RIGHT)]) => {
                agent.orientation = self.compass.turned(agent.orientation, turn);
                agent.angle = agent.orientation as f64 * self.compass.gap;
                (false, None)
            }
            Actions::Discrete(&[way @ (FORWARD | BACK)]) => {
                let length =
                    if way == FORWARD { self.arena.movement_step } else { -self.arena.movement_step };
                (false, Some(self.compass.step(at, agent.orientation, length)))
            }
            Actions::Discrete(&[motion, rotation]) => {
                (motion + rotation == 0, self.drive(agent, at, motion, rotation))
            }
            Actions::Continuous(powers) => {
                (powers.iter().all(|power| *power == 0.0), boost(agent, at, powers))
            }
            Actions::Discrete(_) => (true, None),
        };
        (if is_idle { self.reward_no_action } else { self.default_reward }, proposal)
    }

    fn drive(&self, agent: &mut Agent, (x, y): Point, motion: usize, rotation: usize) -> Option<Point> {
        const SIGNS: [f64; 3] = [0.0, 1.0, -1.0];
        if rotation != 0 {
            agent.angle = wrap(agent.angle + SIGNS[rotation] * DUAL_TURN);
        }
        let speed = (agent.speed + SIGNS[motion] * 0.077) * 0.77;
        let counted = if self.is_upstream { speed } else { speed.abs() };
        agent.speed = if counted > 0.03 { speed } else { 0.0 };
        (counted > 0.03).then(|| (x + speed * agent.angle.cos(), y + speed * agent.angle.sin()))
    }
}

/// Thrust shows one step late.
fn boost(agent: &mut Agent, (x, y): Point, powers: &[f64]) -> Option<Point> {
    const FRICTION: f64 = 0.84;
    let ((sin, cos), (mut vx, mut vy), mut torque) = (agent.angle.sin_cos(), agent.velocity, 0.0);
    let proposal = (agent.velocity != (0.0, 0.0)).then_some((x + vx, y + vy));
    for (power, (along_x, along_y, turn)) in
        powers.iter().zip([(-cos, -sin, -1.0), (-cos, -sin, 1.0), (sin, -cos, 1.0), (sin, -cos, -1.0)])
    {
        (vx, vy, torque) =
            (vx + power * along_x * 0.05, vy + power * along_y * 0.05, torque + power * turn * 0.1);
    }
    let (velocity, spin) = ((vx * FRICTION, vy * FRICTION), (agent.spin + torque) * FRICTION);
    agent.angle = wrap(agent.angle + agent.spin);
    agent.velocity =
        if (velocity.0.powi(2) + velocity.1.powi(2)).sqrt() <= 0.001 { (0.0, 0.0) } else { velocity };
    agent.spin = if spin.abs() <= 0.1 * PI / 360.0 { 0.0 } else { spin };
    proposal
}
