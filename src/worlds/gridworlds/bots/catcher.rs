//! Catcher: get under the gem.

use super::scene::Scene;
use super::{Advice, BLOCKED};

pub(in crate::worlds::gridworlds) fn catch(scene: &Scene, gem: usize) -> Advice {
    let agent = scene.agent();
    let (bottom, column) = scene.row_and_column(agent.cell);
    let (gem_row, gem_column) = scene.row_and_column(gem);
    let wanted = if gem_row == bottom {
        // The next gem has yet to appear, and most columns are in reach from the middle.
        scene.size().width / 2
    } else {
        gem_column
    };
    let next = agent.cell.wrapping_add_signed(wanted.cmp(&column) as isize);
    scene.moves(agent).find(|(_, to)| to.cell == next).map(|(action, _)| action).ok_or(BLOCKED)
}
