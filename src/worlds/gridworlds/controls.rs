//! The action sets, and what each action means for an agent facing each way.

use crate::frame::Heading;

/// Numbered as in the `dir` observation: a left turn adds one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Direction {
    Right,
    Up,
    Left,
    Down,
}

impl Direction {
    pub(super) const ALL: [Self; 4] = [Self::Right, Self::Up, Self::Left, Self::Down];

    pub(super) fn turned_left(self, quarters: usize) -> Self {
        Self::ALL[(self as usize + quarters) % 4]
    }

    /// The change of row and of column in one move.
    pub(super) fn vector(self) -> (isize, isize) {
        [(0, 1), (-1, 0), (0, -1), (1, 0)][self as usize]
    }

    pub(super) fn heading(self) -> Heading {
        [Heading::Right, Heading::Up, Heading::Left, Heading::Down][self as usize]
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Hand {
    PickUp,
    Drop,
}

/// An action as a game sees it, the same for every action set. A turn is a move by nothing.
#[derive(Clone, Copy, Debug)]
pub(super) struct Act {
    pub(super) offset: isize,
    pub(super) hand: Option<Hand>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Controls {
    /// Up, down, left and right.
    Undirected,
    /// Forward, backward and two turns.
    Directed,
    /// Left, right and staying put.
    Sideways,
}

#[derive(Clone, Copy)]
enum Effect {
    Go(Direction),
    /// A move this many left turns away from the way that the agent faces.
    GoRelative(usize),
    TurnLeft(usize),
    Use(Hand),
}

#[derive(Clone, Copy)]
pub(super) struct Action {
    pub(super) name: &'static str,
    pub(super) key: char,
    effect: Effect,
}

impl Controls {
    pub(super) fn actions(self, hands: &[Hand]) -> Vec<Action> {
        let left = ("MOVE_LEFT", 'a', Effect::Go(Direction::Left));
        let right = ("MOVE_RIGHT", 'd', Effect::Go(Direction::Right));
        let moves = match self {
            Self::Undirected => vec![
                ("MOVE_UP", 'w', Effect::Go(Direction::Up)),
                ("MOVE_DOWN", 's', Effect::Go(Direction::Down)),
                left,
                right,
            ],
            Self::Directed => vec![
                ("MOVE_FORWARD", 'w', Effect::GoRelative(0)),
                ("MOVE_BACKWARD", 's', Effect::GoRelative(2)),
                ("TURN_LEFT", 'a', Effect::TurnLeft(1)),
                ("TURN_RIGHT", 'd', Effect::TurnLeft(3)),
            ],
            Self::Sideways => vec![left, right, ("NO_MOVE", 's', Effect::TurnLeft(0))],
        };
        let uses = hands.iter().map(|hand| match hand {
            Hand::PickUp => ("PICK_UP", 'p', Effect::Use(*hand)),
            Hand::Drop => ("DROP", 'l', Effect::Use(*hand)),
        });
        moves.into_iter().chain(uses).map(|(name, key, effect)| Action { name, key, effect }).collect()
    }
}

impl Action {
    /// What the action does on a map of this width, and which way the agent faces afterwards.
    pub(super) fn resolve(self, facing: Direction, width: usize) -> (Act, Direction) {
        let go =
            |way: Direction| Act { offset: way.vector().0 * width as isize + way.vector().1, hand: None };
        match self.effect {
            Effect::Go(way) => (go(way), facing),
            Effect::GoRelative(quarters) => (go(facing.turned_left(quarters)), facing),
            Effect::TurnLeft(quarters) => (Act { offset: 0, hand: None }, facing.turned_left(quarters)),
            Effect::Use(hand) => (Act { offset: 0, hand: Some(hand) }, facing),
        }
    }
}
