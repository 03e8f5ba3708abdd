//! Text frames, observations and the partial view.

use std::collections::HashSet;
use std::path::PathBuf;

use serde_json::json;

use super::*;
use crate::support::RandomPolicy;

fn single_room(name: &str, agent: Spot, goal: Spot, dir: Option<u8>) -> Game {
    let placed = |game: &Game| game.has(AGENT, agent) && game.has(GOAL, goal);
    Game::new(name, &[]).starting(|game| placed(game) && dir.is_none_or(|dir| game.scalar("dir") == dir))
}

#[test]
fn a_text_frame_in_full() {
    let mut game = Game::new("GoToTargetDirected", &[("height", "4"), ("width", "4")])
        .starting(|game| game.picture(0) == "████ █→♦█ █✖⋅█ ████" && game.scalar("target") == 1);
    game.act(FORWARD);
    let expected = "tile_map:\n████\n█⋅→█\n█✖⋅█\n████\n\
        sub_tile_map:\n⋅↓█\n███\n⋅⋅⋅\n\
        reward: -1.0\n\
        done: true\n\
        target = 1 (✖)\n\
        action_names: (:MOVE_FORWARD, :MOVE_BACKWARD, :TURN_LEFT, :TURN_RIGHT)\n\
        object_names: (:AGENT, :WALL, :TARGET1, :TARGET2)";
    assert_eq!(game.text(), expected);
    assert_eq!(game.0.frame().panels[0].focus, Some((1, 2)));
    let observation = game.0.spec().observations.to_json(observe(&*game.0).row(0));
    assert_eq!(observation[0][AGENT], json!([[0, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, 0], [0, 0, 0, 0]]));
    assert_eq!(observation.as_array().unwrap()[1..], [1, 0]);
}

#[test]
fn each_game_has_its_shape_layers_and_extra_line() {
    let games = [
        ("SingleRoom", [3, 8, 8], "", "", "(:AGENT, :WALL, :GOAL)"),
        ("GridRooms", [3, 9, 9], "", "", "(:AGENT, :WALL, :GOAL)"),
        ("SequentialRooms", [3, 18, 27], "", "", "(:AGENT, :WALL, :GOAL)"),
        ("Maze", [3, 9, 9], "", "", "(:AGENT, :WALL, :GOAL)"),
        ("GoToTarget", [4, 8, 8], "target = 2 (♦)\n", "", "(:AGENT, :WALL, :TARGET1, :TARGET2)"),
        ("DoorKey", [5, 8, 8], "has_key: false\n", ", :PICK_UP", "(:AGENT, :WALL, :GOAL, :DOOR, :KEY)"),
        (
            "CollectGemsMulti",
            [6, 8, 8],
            "current_agent = 1\n",
            "",
            "[:AGENT1, :AGENT2, :AGENT3, :AGENT4, :WALL, :GEM]",
        ),
        ("CollectGems", [3, 8, 8], "", "", "(:AGENT, :WALL, :GEM)"),
        ("DynamicObstacles", [4, 8, 8], "", "", "(:AGENT, :WALL, :GOAL, :OBSTACLE)"),
        ("Sokoban", [4, 10, 10], "level_number: 1\n", "", "(:AGENT, :WALL, :BOX, :TARGET)"),
        ("Snake", [4, 8, 8], "", "", "(:AGENT, :WALL, :BODY, :FOOD)"),
        ("Catcher", [2, 8, 8], "", "", "(:AGENT, :GEM)"),
        ("Transport", [4, 8, 8], "has_gem: false\n", ", :PICK_UP, :DROP", "(:AGENT, :WALL, :GEM, :TARGET)"),
        ("FrozenLake", [4, 8, 8], "", "", "(:AGENT, :WALL, :GOAL, :HOLE)"),
    ];
    assert_eq!(family().count(), 24);
    for entry in family() {
        let name = entry.name();
        let (_, shape, extra, hands, layers) = games.iter().find(|game| name.starts_with(game.0)).unwrap();
        let moves = match name {
            "Catcher" => ":MOVE_LEFT, :MOVE_RIGHT, :NO_MOVE",
            _ if name.ends_with("Directed") => ":MOVE_FORWARD, :MOVE_BACKWARD, :TURN_LEFT, :TURN_RIGHT",
            _ => ":MOVE_UP, :MOVE_DOWN, :MOVE_LEFT, :MOVE_RIGHT",
        };
        let game = Game::new(name, &[])
            .starting(|game| game.0.info().get("target").is_none_or(|target| target == 2));
        let end = format!(
            "\nreward: 0.0\ndone: false\n{extra}action_names: ({moves}{hands})\nobject_names: {layers}"
        );
        assert!(game.text().ends_with(&end), "{}", game.text());
        assert_eq!(game.shape(), shape);
        assert_eq!(
            game.text().contains("sub_tile_map:"),
            name != "Catcher" && !name.starts_with("Sequential")
        );

        let legend = &game.0.spec().legend[..shape[0]];
        assert_eq!(legend.iter().map(|entry| entry.cell.glyph.ascii).collect::<HashSet<_>>().len(), shape[0]);
    }
}

#[test]
fn the_directed_view_turns_with_the_agent() {
    let mut game = single_room("SingleRoomDirected", (2, 2), (3, 4), Some(0));
    for view in [
        "⋅⋅↓⋅█ ⋅⋅⋅⋅█ ⋅♥⋅⋅█ ⋅⋅⋅⋅█ ⋅⋅⋅⋅█",
        "⋅⋅↓⋅█ ⋅⋅⋅⋅█ █████ ⋅⋅⋅⋅⋅ ⋅⋅⋅⋅⋅",
        "█⋅↓⋅⋅ █⋅⋅⋅⋅ █████ ⋅⋅⋅⋅⋅ ⋅⋅⋅⋅⋅",
        "█⋅↓⋅⋅ █⋅⋅⋅♥ █⋅⋅⋅⋅ █⋅⋅⋅⋅ █⋅⋅⋅⋅",
    ] {
        assert_eq!(game.picture(1), view);
        game.act(TURN_LEFT);
    }
}

#[test]
fn the_undirected_view_is_centred() {
    let game = single_room("SingleRoomUndirected", (1, 5), (2, 3), None);
    assert_eq!(game.picture(1), "⋅⋅⋅⋅⋅ █████ ⋅⋅☻⋅█ ♥⋅⋅⋅█ ⋅⋅⋅⋅█");
}

#[test]
fn the_observed_view_is_the_one_shown() {
    for entry in family() {
        let settings = [("observation", "view"), ("view_height", "3"), ("view_width", "7")];
        let mut game = Game::new(entry.name(), &settings);
        let (spec, mut policy) = (game.0.spec().clone(), RandomPolicy::new(game.0.spec(), 0));
        let mut buffer = observe(&*game.0);
        assert_eq!((&game.shape()[1..], game.0.state()), (&[3, 7][..], None));
        for _ in 0..50 {
            game.act(policy.act().single());
            buffer.rows_mut(0..1).bytes.fill(9);
            assert_eq!(crate::allocations::during(|| game.0.observe(buffer.rows_mut(0..1))), 0);
            assert!(spec.observations.contains(buffer.row(0)));
            for (index, shown) in game.picture(1).chars().filter(|c| *c != ' ').enumerate() {
                let layer = (0..game.shape()[0]).find(|layer| buffer.row(0).bytes[layer * 21 + index] == 1);
                let glyph = layer.map_or('⋅', |layer| spec.legend[layer].cell.glyph.unicode[0]);
                assert_eq!(shown, if glyph == '→' { '↓' } else { glyph }, "{}", entry.id());
            }
        }
    }
}

pub(super) fn reference(path: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("GRIDLAB_REFERENCE_DATA").expect("GRIDLAB_REFERENCE_DATA is set"))
        .join(path)
}

#[test]
#[ignore = "needs GRIDLAB_REFERENCE_DATA"]
fn frames_equal_those_of_the_reference_recordings() {
    let compare = |file: &str, skip: usize, mut game: Game, actions: &[Option<usize>]| {
        let text = std::fs::read_to_string(reference("recordings").join(file)).unwrap();
        let frames: Vec<&str> = text.split("tile_map:\n████████\n").skip(1 + skip).collect();
        assert!(frames.len() > actions.len());
        for (frame, action) in frames.iter().zip([None].iter().chain(actions)) {
            action.map(|action| game.act(action));
            let end = frame.find(":GOAL)").unwrap() + ":GOAL)".len();
            assert_eq!(game.text(), format!("tile_map:\n████████\n{}", &frame[..end]), "{file}");
        }
    };
    let undirected = |agent, goal| single_room("SingleRoomUndirected", agent, goal, None);
    let directed = |agent, goal, dir| single_room("SingleRoomDirected", agent, goal, Some(dir));
    let keys = |keys: &str| keys.chars().map(|key| "wsad".find(key)).collect::<Vec<_>>();
    compare("loop_single_room_undirected.txt", 0, undirected((1, 2), (4, 4)), &keys("wsdsadsd"));
    compare("loop_custom_delimiter.txt", 0, undirected((6, 5), (4, 3)), &keys("sawaw"));
    compare("play_single_room_directed.txt", 0, directed((2, 2), (3, 4), 1), &keys("wwdwwxdwws"));
    compare("play_single_room_directed.txt", 11, directed((5, 1), (1, 6), 3), &keys("a"));
}
