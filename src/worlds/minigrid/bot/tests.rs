use super::*;
use crate::env::{Episode, Rng};
use crate::worlds::babyai::Verifier;
use crate::worlds::make;
use crate::worlds::minigrid::sight::View;
use crate::worlds::minigrid::tile::Hue;

/// The world with anything at all in the cells that the agent cannot see just now.
fn scrambled(world: &World, sight: Sight, rng: &mut Rng) -> World {
    let (view, mut twin) = (View::new(world, sight), world.clone());
    for at in world.grid.area().cells().filter(|at| !view.sees(*at)) {
        let kind = [Kind::Empty, Kind::Wall, Kind::Key, Kind::Ball, Kind::Box, Kind::OpenDoor][rng.below(6)];
        twin.grid.set_tile(at, Tile::new(kind, Hue::ALL[rng.below(6)]));
    }
    twin
}

fn hidden_cells_change_the_advice(id: &str, vision: Vision, seed: u64) -> bool {
    let mut episode = Episode::start(make(id, &[]).unwrap(), seed).unwrap();
    let (mut honest, mut fooled, mut rng) = (Pilot::new(vision), Pilot::new(vision), Rng::new(seed));
    while !episode.is_over() {
        let env: &GridEnv<Verifier> = episode.env().find().unwrap();
        let advice = honest.advise(env.world(), env.sight(), env.orders());
        let twin = scrambled(env.world(), env.sight(), &mut rng);
        if fooled.advise(&twin, env.sight(), env.orders()) != advice {
            return true;
        }
        episode.act(advice.unwrap() as usize).unwrap();
    }
    false
}

#[test]
fn it_uses_only_what_the_agent_sees_unless_told_otherwise() {
    for id in ["BabyAI-GoToLocal-v0", "BabyAI-KeyInBox-v0", "BabyAI-BossLevel-v0"] {
        assert!(!(0..10).any(|seed| hidden_cells_change_the_advice(id, Vision::Seen, seed)), "{id}");
    }
    assert!((0..10).any(|seed| hidden_cells_change_the_advice("BabyAI-GoToLocal-v0", Vision::Full, seed)));
}
