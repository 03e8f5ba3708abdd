//! What resets lay out, and how often.

use std::collections::HashSet;

use super::*;

#[test]
fn things_start_on_distinct_uniform_cells() {
    let mut game = Game::new("SingleRoomDirected", &[("height", "4"), ("width", "4")]);
    assert_uniform(4 * 3 * 4, |seed| (game.reset(seed).only(AGENT), game.only(GOAL), game.scalar("dir")));
    let mut game = Game::new("GoToTargetUndirected", &[("height", "3"), ("width", "5")]);
    assert_uniform(6 * 2, |seed| (game.reset(seed).only(2), game.only(3), game.scalar("target")));
    let mut game = Game::new("Catcher", &[("width", "3")]);
    assert_uniform(3 * 3, |seed| (game.reset(seed).only(AGENT), game.only(1)));
}

#[test]
fn gems_can_fill_the_room() {
    assert_eq!(Game::new("CollectGemsUndirected", &[]).all(2).len(), 8);
    assert_eq!(Game::new("DynamicObstaclesUndirected", &[]).all(3).len(), 4);
    let game = Game::new("CollectGemsUndirected", &[("num_gem_init", "35")]);
    assert_eq!((game.all(2).len(), game.has(2, game.only(AGENT))), (35, false));
}

#[test]
fn grid_rooms_have_a_doorway_in_each_inner_wall() {
    let walls = |game: &Game| game.picture(0).replace(['☻', '♥'], "⋅");
    let mut game = Game::new("GridRoomsUndirected", &[]);
    let half = "█⋅⋅⋅█⋅⋅⋅█ █⋅⋅⋅⋅⋅⋅⋅█ █⋅⋅⋅█⋅⋅⋅█";
    assert_eq!(walls(&game), format!("█████████ {half} ██⋅███⋅██ {half} █████████"));
    assert_uniform(4 * 9 + 4, |seed| game.reset(seed).only(GOAL));
    let game = Game::new("GridRoomsUndirected", &[("grid_size", "1,2"), ("room_size", "4,6")]);
    assert_eq!(walls(&game), "███████████ █⋅⋅⋅⋅█⋅⋅⋅⋅█ █⋅⋅⋅⋅⋅⋅⋅⋅⋅█ ███████████");
}

#[test]
fn a_maze_is_a_tree() {
    for (height, width, open) in [("9", "9", 31), ("3", "5", 3), ("5", "21", 39)] {
        let mut game = Game::new("MazeUndirected", &[("height", height), ("width", width)]);
        for seed in 0..50 {
            let cells = game.reset(seed).reachable(&[WALL]);
            let ends = cells.keys().flat_map(|spot| [beside(*spot, DOWN), beside(*spot, RIGHT)]);
            assert_eq!((cells.len(), ends.filter(|end| cells.contains_key(end)).count()), (open, open - 1));
            assert_eq!(game.all(WALL).len() + open, game.shape()[1] * game.shape()[2]);
            assert!(cells[&game.only(GOAL)] > 0);
        }
    }
    let mut game = Game::new("MazeUndirected", &[("height", "5"), ("width", "5")]);
    assert_uniform(4, |seed| game.reset(seed).all(WALL));
}

#[test]
fn the_key_is_on_the_agents_side_of_the_door_and_the_goal_is_not() {
    let mut game = Game::new("DoorKeyUndirected", &[("height", "5"), ("width", "6")]);
    let share = |(horizontal, _, _): &(bool, Spot, bool)| if *horizontal { 0.25 / 4.0 } else { 0.25 / 6.0 };
    assert_shares(6000, 2 * (4 + 6), share, |seed| {
        let (near, door) = (game.reset(seed).reachable(&[WALL, 3]), game.only(3));
        assert!(near[&game.only(4)] > 0 && !near.contains_key(&game.only(GOAL)));
        assert!(game.reachable(&[WALL]).contains_key(&game.only(GOAL)) && game.only(GOAL) != door);
        (
            game.has(WALL, beside(door, LEFT)) && game.has(WALL, beside(door, RIGHT)),
            door,
            near.contains_key(&(1, 1)),
        )
    });
}

#[test]
fn a_chain_of_rooms_is_closed_connected_and_centred() {
    let tight = [("num_rooms", "40"), ("range_height_room", "3..4"), ("range_width_room", "3")];
    for (settings, seeds) in [(&[][..], 300), (&[("num_rooms", "1")], 100), (&tight, 20)] {
        let mut game = Game::new("SequentialRoomsUndirected", settings);
        for seed in 0..seeds {
            assert!(game.reset(seed).reachable(&[WALL])[&game.only(GOAL)] > 0);
            let (rows, columns): (Vec<usize>, Vec<usize>) = game.all(WALL).into_iter().unzip();
            for (used, side) in [(rows, game.shape()[1]), (columns, game.shape()[2])] {
                let (first, last) = (*used.iter().min().unwrap(), *used.iter().max().unwrap());
                assert_eq!(first, (side - (last - first + 1)) / 2);
            }
        }
    }
}

#[test]
fn the_next_room_is_uniform_among_places_and_not_among_sizes() {
    let settings = [("num_rooms", "2"), ("range_height_room", "3"), ("range_width_room", "3..4")];
    let mut game = Game::new("SequentialRoomsUndirected", &settings);
    // Beside a first room of width w, one of width v has 2 + 2(w + v - 5) places: 4 and 6, or 6 and 8.
    let share = |open_cells: &usize| match open_cells {
        3 => 0.5 * 4.0 / 10.0,
        4 => 0.5 * 6.0 / 10.0 + 0.5 * 6.0 / 14.0,
        _ => 0.5 * 8.0 / 14.0,
    };
    assert_shares(20_000, 3, share, |seed| game.reset(seed).reachable(&[WALL]).len());
}

#[test]
fn the_preset_lakes_have_their_holes() {
    let lake = |name| Game::new("FrozenLakeUndirected", &[("map_name", name), ("height", "20")]).picture(0);
    assert_eq!(lake("6x6"), "██████ █☻⋅⋅⋅█ █⋅○⋅○█ █⋅⋅⋅○█ █○⋅⋅♥█ ██████");
    assert_eq!(
        lake("10x10"),
        "██████████ █☻⋅⋅⋅⋅⋅⋅⋅█ █⋅⋅⋅⋅⋅⋅⋅⋅█ █⋅⋅⋅○⋅⋅⋅⋅█ █⋅⋅⋅⋅⋅○⋅⋅█ \
         █⋅⋅⋅○⋅⋅⋅⋅█ █⋅○○⋅⋅⋅○⋅█ █⋅○⋅⋅○⋅○⋅█ █⋅⋅⋅○⋅⋅⋅♥█ ██████████"
    );
}

#[test]
fn every_lake_has_all_its_holes_and_a_way_across() {
    for (map_name, holes) in [("", 4), ("", 14), ("", 25), ("6x6", 4)] {
        for random_ends in ["false", "true"] {
            let count = holes.to_string();
            let settings =
                [("map_name", map_name), ("num_holes", &count), ("randomize_start_end", random_ends)];
            let mut game = Game::new("FrozenLakeUndirected", &settings);
            let mut starts = HashSet::new();
            for seed in 0..20 {
                assert_eq!(game.reset(seed).all(3).len(), holes);
                assert!(game.reachable(&[WALL, 3])[&game.only(GOAL)] > 0 && !game.has(3, game.only(AGENT)));
                starts.insert(game.only(AGENT));
            }
            assert_eq!(starts == HashSet::from([(1, 1)]), random_ends == "false");
        }
    }
}

#[test]
fn map_seed_keeps_the_lake_of_that_seed() {
    let mut free = Game::new("FrozenLakeUndirected", &[]);
    let mut pinned = Game::new("FrozenLakeUndirected", &[("map_seed", "7")]);
    let lake = free.reset(7).picture(0);
    assert_ne!(free.reset(8).picture(0), lake);
    assert!((0..5).all(|seed| pinned.reset(seed).picture(0) == lake));
}
