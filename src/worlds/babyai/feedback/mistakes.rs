//! Rule feedback: why an action changes nothing.

use crate::worlds::minigrid::{Action, Hue, Kind, World};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Mistake {
    ForwardLockedDoor,
    ForwardClosedDoor,
    ForwardWall,
    ForwardObject(Kind),
    ToggleNothing,
    ToggleWrongKey { key: Hue, door: Hue },
    ToggleNoKey,
    ToggleWall,
    ToggleObject(Kind),
    PickupNothing,
    PickupDoor,
    PickupWall,
    PickupHandsFull,
    DropEmptyHanded,
    DropWall,
    DropDoor,
    DropObject(Kind),
}

impl Mistake {
    /// Judges an action before it is taken.
    pub(super) fn of(action: Action, world: &World) -> Option<Self> {
        let (ahead, held) = (world.grid.tile(world.front()), world.held.tile);
        Some(match (action, ahead.kind()) {
            (Action::Forward, Kind::LockedDoor) => Self::ForwardLockedDoor,
            (Action::Forward, Kind::ClosedDoor) => Self::ForwardClosedDoor,
            (Action::Forward, Kind::Wall) => Self::ForwardWall,
            (Action::Forward, kind) if ahead.is_item() => Self::ForwardObject(kind),
            (Action::Toggle, Kind::Empty) => Self::ToggleNothing,
            (Action::Toggle, Kind::LockedDoor) if !held.is(Kind::Key) => Self::ToggleNoKey,
            (Action::Toggle, Kind::LockedDoor) if held.hue() != ahead.hue() => {
                Self::ToggleWrongKey { key: held.hue(), door: ahead.hue() }
            }
            (Action::Toggle, Kind::Wall) => Self::ToggleWall,
            (Action::Toggle, kind @ (Kind::Key | Kind::Ball)) => Self::ToggleObject(kind),
            (Action::Pickup, Kind::Empty) => Self::PickupNothing,
            (Action::Pickup, _) if ahead.is_door() => Self::PickupDoor,
            (Action::Pickup, Kind::Wall) => Self::PickupWall,
            (Action::Pickup, _) if world.is_carrying() => Self::PickupHandsFull,
            (Action::Drop, _) if !world.is_carrying() => Self::DropEmptyHanded,
            (Action::Drop, Kind::Wall) => Self::DropWall,
            (Action::Drop, _) if ahead.is_door() => Self::DropDoor,
            (Action::Drop, kind) if ahead.is_item() => Self::DropObject(kind),
            _ => return None,
        })
    }

    pub(super) fn kind(self) -> &'static str {
        match self {
            Self::ForwardLockedDoor => "forward-locked-door",
            Self::ForwardClosedDoor => "forward-closed-door",
            Self::ForwardWall => "forward-wall",
            Self::ForwardObject(_) => "forward-object",
            Self::ToggleNothing => "toggle-nothing",
            Self::ToggleWrongKey { .. } => "toggle-wrong-key",
            Self::ToggleNoKey => "toggle-no-key",
            Self::ToggleWall => "toggle-wall",
            Self::ToggleObject(_) => "toggle-object",
            Self::PickupNothing => "pickup-nothing",
            Self::PickupDoor => "pickup-door",
            Self::PickupWall => "pickup-wall",
            Self::PickupHandsFull => "pickup-hands-full",
            Self::DropEmptyHanded => "drop-empty-handed",
            Self::DropWall => "drop-wall",
            Self::DropDoor => "drop-door",
            Self::DropObject(_) => "drop-object",
        }
    }

    /// Recordings and trained models hold these words, so they must stay as they are.
    pub(super) fn sentence(self) -> String {
        let facts = match self {
            Self::ForwardLockedDoor => "The door ahead is locked, so there is no way through.",
            Self::ForwardClosedDoor => "The door ahead is shut, so there is no way through.",
            Self::ForwardWall => "A wall stops you.",
            Self::ForwardObject(kind) => &format!("A {} stops you.", kind.name()),
            Self::ToggleNothing => "The cell ahead is empty, so nothing opens.",
            Self::ToggleWrongKey { key, door } => &format!(
                "The colours must match: your key is {} and the door is {}.",
                key.name(),
                door.name()
            ),
            Self::ToggleNoKey => "This door needs a key of its colour, and you hold no key.",
            Self::ToggleWall => "Walls do not open.",
            Self::ToggleObject(kind) => &format!("A {} does not open.", kind.name()),
            Self::PickupNothing => "The cell ahead is empty, so there is nothing to take.",
            Self::PickupDoor => "Doors cannot be carried.",
            Self::PickupWall => "Walls cannot be carried.",
            Self::PickupHandsFull => "You can hold only one thing at a time.",
            Self::DropEmptyHanded => "You hold nothing, so nothing happens.",
            Self::DropWall => "The wall leaves no room for it.",
            Self::DropDoor => "A doorway cannot take it.",
            Self::DropObject(kind) => {
                &format!("Things do not stack, and a {} is already there.", kind.name())
            }
        };
        let opener = match self.kind().split('-').next() {
            Some("toggle") => "That was no use.",
            Some("drop") => "That went wrong.",
            _ => "That did not work.",
        };
        format!("{opener} {facts}")
    }
}
