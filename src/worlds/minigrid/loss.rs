//! The ways to lose a level.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Loss {
    Lava,
    /// Walking into a moving ball.
    Obstacle,
    /// Walking into a wall, where balls move.
    Wall,
    /// Picking up or choosing another object than the mission's.
    WrongObject,
    WrongDoor,
    /// Opening a door whose turn is still to come.
    WrongOrder,
    /// Dropping the object where it does not belong, or saying `done` beside nothing.
    WrongPlace,
    /// Toggling in a level that forbids it.
    Toggled,
}

impl Loss {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Lava => "lava",
            Self::Obstacle => "obstacle",
            Self::Wall => "wall",
            Self::WrongObject => "wrong_object",
            Self::WrongDoor => "wrong_door",
            Self::WrongOrder => "wrong_order",
            Self::WrongPlace => "wrong_place",
            Self::Toggled => "toggled",
        }
    }

    pub(super) fn reward(self) -> f64 {
        if matches!(self, Self::Obstacle | Self::Wall) { -1.0 } else { 0.0 }
    }
}
