//! The bots: how often they win, that their wins are shortest, and that they cope with any state.

use std::collections::HashSet;

use gridlab::env::{Episode, GaveUp, Rng};

use super::*;

/// `docs/bot.md` reports on the seeds below 1,000.
const FIRST_SEED: u64 = 2_000_000;

type Settings<'a> = &'a [(&'a str, &'a str)];

fn start(name: &str, settings: Settings, seed: u64) -> Episode {
    Episode::start(worlds::make(&format!("GridWorlds-{name}-v0"), settings).unwrap(), seed).unwrap()
}

/// Lets a new bot play to the end, and says whether it won.
fn finish(episode: &mut Episode) -> Result<bool, GaveUp> {
    let mut bot = episode.env().bot().unwrap();
    while !episode.is_over() {
        episode.act(bot.advise(episode.env())?).unwrap();
    }
    Ok(episode.last().success)
}

/// Tries so many random actions, and takes back any that ends the episode.
fn wander(episode: &mut Episode, tries: usize) {
    let mut rng = Rng::for_purpose(episode.seed(), "wander");
    for _ in 0..tries {
        if episode.act(rng.below(episode.env().spec().actions.count().unwrap())).unwrap().is_over() {
            episode.undo().unwrap();
        }
    }
}

fn wins(name: &str, settings: Settings, seeds: u64) -> usize {
    let mut episode = start(name, settings, 0);
    let is_won = |seed: &u64| {
        episode.restart(*seed).unwrap();
        finish(&mut episode) == Ok(true)
    };
    (FIRST_SEED..FIRST_SEED + seeds).filter(is_won).count()
}

/// The fewest steps to a win, by trying every action in copies of the environment itself.
fn brute_force(env: &dyn Env) -> Option<usize> {
    let mut seen = HashSet::new();
    let mut frontier = VecDeque::from([(Game(env.duplicate()), 0)]);
    while let Some((game, steps)) = frontier.pop_front() {
        for action in 0..env.spec().actions.count().unwrap() {
            let mut next = game.clone();
            let outcome = next.act(action);
            if outcome.success {
                return Some(steps + 1);
            }
            // What the agent carries is missing from the map, so the observation is the whole state.
            if !outcome.is_over() && seen.insert(observe(&*next.0).row(0).bytes.to_vec()) {
                frontier.push_back((next, steps + 1));
            }
        }
    }
    None
}

#[test]
fn every_game_is_won_as_often_as_stated() {
    for entry in family() {
        let least = match entry.name() {
            "FrozenLakeUndirected" => 91,
            "DynamicObstaclesUndirected" => 95,
            "DynamicObstaclesDirected" => 85,
            _ => 100,
        };
        let won = wins(entry.name(), &[], 100);
        assert!(won >= least, "{}: {won}", entry.id());
    }
}

#[test]
fn other_parameters_are_won_too() {
    let games: &[(&str, Settings)] = &[
        ("MazeDirected", &[("height", "41"), ("width", "3")]),
        ("MazeDirected", &[("height", "31"), ("width", "51"), ("observation", "view")]),
        ("SequentialRoomsDirected", &[("num_rooms", "8")]),
        ("CollectGemsDirected", &[("num_gem_init", "35")]),
        ("CollectGemsUndirected", &[("height", "3"), ("width", "30")]),
        ("CollectGemsMultiAgentUndirected", &[("num_agents", "9"), ("height", "5"), ("width", "6")]),
        ("CollectGemsMultiAgentUndirected", &[("height", "3"), ("width", "20")]),
        ("CollectGemsMultiAgentUndirected", &[("height", "20"), ("width", "20")]),
        ("DynamicObstaclesDirected", &[("num_obstacles", "0")]),
        ("FrozenLakeUndirected", &[("is_slippery", "false"), ("num_holes", "20")]),
        ("FrozenLakeUndirected", &[("num_holes", "0"), ("randomize_start_end", "true")]),
        ("Snake", &[("height", "7"), ("width", "8")]),
        ("Snake", &[("height", "6"), ("width", "9")]),
        ("Snake", &[("height", "4"), ("width", "4")]),
        ("Catcher", &[("height", "5"), ("width", "1")]),
    ];
    for (name, settings) in games {
        assert_eq!(wins(name, settings, 10), 10, "{name} {settings:?}");
    }
}

#[test]
fn wins_are_as_short_as_any_from_wherever_a_player_has_got_to() {
    let games: &[(&str, Settings)] = &[
        ("SingleRoom", &[]),
        ("GridRooms", &[]),
        ("SequentialRooms", &[]),
        ("Maze", &[]),
        ("GoToTarget", &[("height", "4")]),
        ("GoToTarget", &[("height", "3")]),
        ("DoorKey", &[]),
        ("Transport", &[("height", "5"), ("width", "6")]),
        ("CollectGems", &[("height", "6"), ("width", "6"), ("num_gem_init", "5")]),
        ("CollectGemsMultiAgent", &[("height", "5"), ("width", "6"), ("num_agents", "2")]),
        ("CollectGemsMultiAgent", &[("height", "4"), ("width", "6"), ("num_agents", "3")]),
        ("FrozenLake", &[("is_slippery", "false"), ("num_holes", "12")]),
    ];
    for (game, settings) in games {
        let settings = [&[("max_steps", "0")], *settings].concat();
        let is_variant = |entry: &Entry| {
            ["Directed", "Undirected"].map(|end| format!("{game}{end}")).contains(&entry.name().into())
        };
        let variants = Vec::from_iter(family().filter(is_variant));
        assert!(!variants.is_empty(), "{game}");
        for name in variants.iter().map(Entry::name) {
            for number in 0..30 {
                let mut episode = start(name, &settings, FIRST_SEED + number as u64);
                wander(&mut episode, number % 2 * number);
                let before = episode.steps();
                let shortest = brute_force(episode.env());
                let taken = (finish(&mut episode) == Ok(true)).then(|| episode.steps() - before);
                assert_eq!(taken, shortest, "{name} {settings:?}, seed {}", episode.seed());
            }
        }
    }
}

#[test]
fn hints_are_the_bots_own_play_and_survive_an_undo() {
    for entry in family() {
        let mut hinted = start(entry.name(), &[], FIRST_SEED);
        let mut played = hinted.clone();
        let _ = finish(&mut played);
        hinted.restart(FIRST_SEED + 1).unwrap();
        let _ = hinted.hint().unwrap();
        hinted.restart(FIRST_SEED).unwrap();
        hinted.act(0).unwrap();
        let _ = hinted.hint().unwrap();
        hinted.undo().unwrap();
        for action in played.actions() {
            for _ in 0..2 {
                assert_eq!(hinted.hint().unwrap(), Some(Ok(*action)), "{}", entry.id());
            }
            hinted.act(*action).unwrap();
        }
        if hinted.last().terminated {
            assert_eq!(hinted.hint().unwrap(), Some(Err(GaveUp("the game is over"))), "{}", entry.id());
        }
    }
}

#[test]
fn advice_does_not_depend_on_the_draws_to_come() {
    let small: Settings = &[("height", "5"), ("width", "5")];
    let games: &[(&str, Settings)] = &[
        ("DynamicObstaclesUndirected", &[small, &[("num_obstacles", "1")]].concat()),
        ("FrozenLakeUndirected", small),
        ("Snake", small),
        ("Catcher", small),
    ];
    for (name, settings) in games {
        let mut advice = HashMap::new();
        let mut episode = start(name, settings, 0);
        let mut repeats = 0;
        for seed in FIRST_SEED..FIRST_SEED + 200 {
            episode.restart(seed).unwrap();
            let hint = episode.hint().unwrap();
            if let Some(earlier) = advice.insert(episode.observe().row(0).bytes.to_vec(), hint) {
                assert_eq!(earlier, hint, "{name}, seed {seed}");
                repeats += 1;
            }
        }
        assert!(repeats > 10, "{name}: {repeats}");
    }
}

#[test]
fn a_snake_that_a_player_has_tangled_is_mostly_saved() {
    let is_saved = |seed: &u64| {
        let mut episode = start("Snake", &[("max_steps", "2000")], *seed);
        while episode.total_reward() < 12.0 {
            episode.act(episode.hint().unwrap().unwrap().unwrap()).unwrap();
        }
        wander(&mut episode, 8);
        finish(&mut episode) == Ok(true)
    };
    let saved = (FIRST_SEED..FIRST_SEED + 40).filter(is_saved).count();
    assert!(saved >= 32, "{saved}");
}

#[test]
fn a_snake_nearly_fills_a_room_that_has_no_cycle() {
    for seed in FIRST_SEED..FIRST_SEED + 20 {
        let mut episode = start("Snake", &[("height", "7"), ("width", "7")], seed);
        let _ = finish(&mut episode);
        assert!(episode.env().info()["length"].as_u64() >= Some(24), "seed {seed}");
    }
}

#[test]
fn sokoban_is_given_up_exactly_when_it_cannot_be_solved() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("level.xsb");
    // The box at the top right is walled off, on its target.
    std::fs::write(&path, "########\n#    #*#\n# $$ ###\n# @  #\n#. . #\n######\n").unwrap();
    let settings = [("file", path.to_str().unwrap()), ("max_steps", "0")];
    let mut solved = 0;
    for seed in 0..30 {
        let mut episode = start(["SokobanUndirected", "SokobanDirected"][seed % 2], &settings, seed as u64);
        wander(&mut episode, seed);
        let expected = match brute_force(episode.env()) {
            Some(_) => Ok(true),
            None => Err(GaveUp("the level cannot be solved from here")),
        };
        assert_eq!(finish(&mut episode), expected, "seed {seed}");
        solved += usize::from(expected.is_ok());
    }
    assert!((5..=25).contains(&solved), "{solved}");
}

#[test]
fn a_lost_game_is_played_to_its_ending() {
    let mut episode = start("Catcher", &[("height", "3"), ("width", "40")], FIRST_SEED);
    assert!(finish(&mut episode).is_ok());
    assert_eq!(episode.ending(), Some("missed_gem"));
}
