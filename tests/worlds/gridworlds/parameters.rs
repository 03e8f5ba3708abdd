//! Which parameters are taken, and which refused.

use super::*;
use crate::support::RandomPolicy;

#[test]
fn pairs_and_ranges_have_several_spellings() {
    for pair in ["2,3", "(2, 3)", "[2, 3]", "2x3", " 2 X 3 "] {
        assert_eq!(Game::new("GridRoomsDirected", &[("grid_size", pair)]).shape(), [3, 9, 13], "{pair}");
    }
    for range in ["4..7", "4:7", "4..=7", "[4, 7]", "7"] {
        let game = Game::new("SequentialRoomsDirected", &[("range_height_room", range)]);
        assert_eq!(game.shape(), [3, 21, 27], "{range}");
    }
}

#[test]
fn parameters_that_do_not_fit_are_refused_with_the_reason() {
    for (name, settings, reason) in [
        ("SingleRoomDirected", "height=3 width=3", "1 cell(s) inside the walls, and the game needs 2"),
        ("SingleRoomDirected", "height=1025", "from 3 to 1024"),
        ("SingleRoomDirected", "view_width=4", "an odd number"),
        ("SingleRoomDirected", "observation=pixels", "`map`, `view`"),
        ("TransportDirected", "height=3 width=4", "the game needs 3"),
        ("GridRoomsDirected", "room_size=3,5", "each from 4 to 1024"),
        ("GridRoomsDirected", "grid_size=2,2,2", "such as `2,2`"),
        ("GridRoomsDirected", "grid_size=1000,2", "a map of 4001x9"),
        ("SequentialRoomsDirected", "range_width_room=9..7", "a rising range"),
        ("SequentialRoomsDirected", "num_rooms=64 range_width_room=20", "a map of 384x1280"),
        ("SequentialRoomsDirected", "num_rooms=1 range_height_room=3..5 range_width_room=3", "one open cell"),
        ("MazeDirected", "height=8", "an odd number"),
        ("MazeDirected", "height=3 width=3", "one open cell"),
        ("DoorKeyDirected", "width=4", "from 5 to 1024"),
        ("CollectGemsDirected", "num_gem_init=36", "from 1 to 35, which is all that the map has room for"),
        ("CollectGemsMultiAgentUndirected", "num_agents=10", "from 1 to 9"),
        ("CollectGemsMultiAgentUndirected", "height=4 width=4", "no room for a gem"),
        ("DynamicObstaclesDirected", "num_obstacles=35", "from 0 to 34"),
        ("FrozenLakeUndirected", "num_holes=26", "from 0 to 25"),
        ("FrozenLakeUndirected", "map_name=8x8", "`6x6`, `10x10`"),
        ("SokobanDirected", "level=0", "from 1 up"),
    ] {
        let settings: Vec<_> = settings.split(' ').map(|pair| pair.split_once('=').unwrap()).collect();
        let message = refusal(name, &settings);
        assert!(message.contains(reason), "{message}");
    }
}

#[test]
fn every_accepted_size_plays_on_past_the_end() {
    let sides = ["1", "2", "3", "4", "5", "12"];
    for entry in family() {
        let sizes =
            sides.iter().flat_map(|height| sides.map(|width| [("height", *height), ("width", width)]));
        let setups = sizes.filter_map(|size| entry.setup(&size).ok()).chain(entry.default_setup());
        for mut setup in setups {
            let mut policy = RandomPolicy::new(setup.env.spec(), 0);
            for seed in 0..5 {
                setup.env.reset(seed).unwrap();
                (0..200).for_each(|_| drop(step(&mut *setup.env, policy.act())));
                let game = Game(setup.env.clone());
                assert_eq!(game.all(AGENT).len(), 1, "{}", game.text());
            }
        }
    }
}

#[test]
fn the_largest_maps_build() {
    for name in ["Snake", "CollectGemsDirected", "FrozenLakeUndirected", "MazeDirected"] {
        let side = if name == "MazeDirected" { 1023 } else { 1024 };
        let game = Game::new(name, &[("height", &side.to_string()), ("width", &side.to_string())]);
        assert_eq!(game.shape()[1..], [side, side]);
    }
}
