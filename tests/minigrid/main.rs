//! Minigrid and BabyAI, against what the Python package did. The scripts beside this file record that.

mod bot;
mod exact;
mod feedback;
mod frames;
mod settings;

use gridlab::worlds::{self, Entry};

fn entries(family: &str) -> Vec<Entry> {
    worlds::entries().into_iter().filter(|entry| entry.id().starts_with(family)).collect()
}
