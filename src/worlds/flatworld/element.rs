//! What can fill a cell.

use serde::Deserialize;

/// One that is neither consumed nor pushable blocks the way.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Element {
    pub name: String,
    /// What stands for it on maps.
    pub letter: char,
    /// Red, green, blue and alpha. Below an alpha of 254, rays see through it.
    #[serde(deserialize_with = "super::numbers::rgba")]
    pub color: [u8; 4],
    /// Paid on consuming it.
    #[serde(default)]
    pub reward: f64,
    #[serde(default)]
    pub consumed: bool,
    #[serde(default)]
    pub ends_episode: bool,
    #[serde(default)]
    pub pushable: bool,
    /// Whatever is pushed into it shoves it on.
    #[serde(default)]
    pub displaceable: bool,
    /// A pushable element destroys it.
    #[serde(default)]
    pub destructible: bool,
    /// The name of what takes the place of both it and a pushable element that strikes it.
    pub turns_into: Option<String>,
}

impl Element {
    pub fn new(name: &str, letter: char, color: [u8; 4]) -> Self {
        Self { name: name.into(), letter, color, ..Self::default() }
    }

    /// Which of two that are consumed at once takes the blame.
    pub(super) fn is_worse_than(&self, other: &Self) -> bool {
        self.reward < other.reward || (self.reward == other.reward && self.ends_episode)
    }

    /// Whether it can be the worst of what ends an episode at a loss.
    pub(super) fn is_harmful(&self) -> bool {
        self.consumed && (self.reward < 0.0 || (self.reward == 0.0 && self.ends_episode))
    }

    pub(super) fn built_in() -> Vec<Self> {
        let eaten = |name, letter, color, reward, ends_episode| Self {
            consumed: true,
            reward,
            ends_episode,
            ..Self::new(name, letter, color)
        };
        vec![
            Self { displaceable: true, ..eaten("food", 'Y', [255, 255, 0, 255], 1.0, false) },
            Self { displaceable: true, ..eaten("final_food", 'G', [0, 255, 0, 255], 1.0, true) },
            Self {
                turns_into: Some("final_food".into()),
                ..eaten("final_food_2", 'B', [80, 80, 255, 255], 0.5, true)
            },
            Self { destructible: true, ..eaten("fence_brick", 'F', [255, 0, 0, 255], -1.0, true) },
            Self { destructible: true, ..Self::new("wall_brick", 'W', [181, 127, 80, 255]) },
            Self::new("translucent_brick", 'T', [80, 80, 80, 112]),
            Self { pushable: true, displaceable: true, ..Self::new("box", 'X', [96, 80, 112, 255]) },
        ]
    }
}
