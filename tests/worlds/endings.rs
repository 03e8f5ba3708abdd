//! How episodes end. `tests/minigrid/endings.py` compares Minigrid's endings with Python's.

use std::collections::BTreeSet;

use gridlab::env::{Env, Episode, FAILURE, OUT_OF_TIME, SUCCESS};
use gridlab::frame::Cell;
use gridlab::worlds;
use gridlab::worlds::templates::{Dir, Id, Object, World, register_object};

use crate::support::{RandomPolicy, setups};

const FORWARD: usize = 2;

/// Plays at random, or by the bot's advice for as long as it has any.
fn play(episode: &mut Episode, seed: u64, with_bot: bool, most_steps: usize) -> Option<&'static str> {
    episode.restart(seed).unwrap();
    let mut policy = RandomPolicy::new(episode.env().spec(), seed);
    let mut bot = if with_bot { episode.env().bot() } else { None };
    let limit = episode.env().step_limit();
    assert_eq!(episode.env().ending(), None);
    while !episode.is_over() && episode.steps() < most_steps {
        assert_eq!(episode.ending(), None);
        match bot.as_mut().map(|bot| bot.advise(episode.env())) {
            Some(Ok(action)) => episode.act(action).unwrap(),
            Some(Err(_)) => break,
            None => episode.step(policy.act()).unwrap(),
        };
    }
    let steps = episode.steps() as u64;
    assert!(limit.is_none_or(|limit| steps < limit || episode.is_over()));
    assert!(!episode.last().truncated || limit == Some(steps));
    episode.ending()
}

fn reached(name: &str, settings: &[(&str, &str)], seeds: u64) -> Vec<&'static str> {
    let mut episode = Episode::start(worlds::make(name, settings).unwrap(), 0).unwrap();
    let endings = BTreeSet::from_iter((0..seeds).filter_map(|seed| play(&mut episode, seed, false, 10_000)));
    let mut own = Vec::from_iter(endings);
    own.retain(|ending| ![SUCCESS, OUT_OF_TIME].contains(ending));
    assert!(own.iter().all(|ending| episode.env().endings().contains(ending)), "{name}: {own:?}");
    own
}

/// An environment whose parameter names a file with this text.
fn from_file(name: &str, parameter: &str, file: &str, text: &str, settings: &[(&str, &str)]) -> Box<dyn Env> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(file);
    std::fs::write(&path, text).unwrap();
    worlds::make(name, &[settings, &[(parameter, path.to_str().unwrap())]].concat()).unwrap()
}

#[test]
fn every_ending_is_declared_and_none_is_a_bare_failure() {
    for setup in setups() {
        let id = setup.entry.id();
        let declared = setup.env.endings();
        for ending in &declared {
            assert!(ending.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'_'), "{id}: {ending}");
            assert_ne!(*ending, FAILURE, "{id}");
        }
        let mut episode = Episode::start(setup.env.clone(), 0).unwrap();
        for seed in 100..108 {
            let Some(ending) = play(&mut episode, seed, seed == 100, 700) else { continue };
            assert!([SUCCESS, OUT_OF_TIME].contains(&ending) || declared.contains(&ending), "{id}: {ending}");
            assert_eq!(ending == SUCCESS, episode.last().success, "{id}");
        }
    }
}

#[test]
fn each_family_reaches_its_own_endings() {
    assert_eq!(reached("GridWorlds-Snake", &[("height", "5"), ("width", "5")], 200), ["own_tail", "wall"]);
    assert_eq!(reached("GridWorlds-Catcher", &[], 5), ["missed_gem"]);
    assert_eq!(reached("FrozenLakeUndirected", &[], 10), ["hole"]);
    assert_eq!(reached("GoToTargetDirected", &[], 30), ["wrong_target"]);
    assert_eq!(reached("DynamicObstaclesUndirected", &[], 10), ["obstacle"]);
    assert_eq!(reached("GoToObject-6x6-N2", &[], 200), ["toggled", "wrong_object", "wrong_place"]);
    assert_eq!(reached("PickupDistDebug", &[("feedback", "all")], 30), ["wrong_object"]);
    assert_eq!(reached("ThreeAgentsAndAPredator", &[], 30), ["predator"]);
    assert_eq!(reached("FlatWorld-Starter2", &[], 100), ["fence_brick"]);
    assert_eq!(reached("AdA-Tiny", &[], 30), ["wrong_object"]);
    assert_eq!(reached("AdA-Rules", &[], 100), ["dead_end"]);
    assert!(reached("FlatWorld-Blank", &[], 2).is_empty());
}

#[test]
fn the_rules_come_before_the_step_limit_and_the_latest_step_decides() {
    // The agent starts one cell short of the lava.
    let env = worlds::make("DistShift1", &[("max_steps", "2")]).unwrap();
    let mut episode = Episode::start(env, 0).unwrap();
    episode.act(FORWARD).unwrap();
    let outcome = episode.act(FORWARD).unwrap();
    assert!(outcome.terminated && outcome.truncated);
    assert_eq!(episode.ending(), Some("lava"));

    let mut copy = episode.env().duplicate();
    copy.reset(0).unwrap();
    assert_eq!(copy.ending(), None);
    copy.restore(&episode.env().save()).unwrap();
    assert_eq!(copy.ending(), Some("lava"));

    episode.undo().unwrap();
    assert_eq!(episode.ending(), None);
    episode.act(0).unwrap();
    assert_eq!(episode.ending(), Some(OUT_OF_TIME));

    // Going on past the end leads over the lava and off it.
    let mut episode = Episode::start(worlds::make("DistShift1", &[]).unwrap(), 0).unwrap();
    let endings = [(); 6].map(|()| episode.act(FORWARD).map(|_| episode.ending()).unwrap());
    assert_eq!(endings, [None, Some("lava"), Some("lava"), Some("lava"), None, Some(SUCCESS)]);
}

#[test]
fn a_users_element_names_the_ending() {
    let task = r#"
        map = """
        QQQ
        QAQ
        QQQ
        """
        min_cumulative_reward = -100
        [[element]]
        name = "Quick sand"
        letter = "Q"
        color = [9, 9, 9, 255]
        consumed = true
        ends_episode = true
    "#;
    let env = from_file("FlatWorld-Custom", "task", "task.toml", task, &[]);
    assert!(env.endings().contains(&"quick_sand"));
    assert_eq!(play(&mut Episode::start(env, 0).unwrap(), 0, false, 10_000), Some("quick_sand"));
}

#[derive(Clone)]
struct Trap;

impl Object for Trap {
    fn name(&self) -> String {
        "bear trap".into()
    }

    fn code(&self, _: Dir) -> [u8; 3] {
        [13, 0, 0]
    }

    fn cell(&self) -> Cell {
        worlds::make("GridWorlds-Snake", &[]).unwrap().spec().legend[0].cell
    }

    fn is_walkable(&self) -> bool {
        true
    }

    fn hit_agent(&mut self, world: &mut World, _: Id) {
        world.lose();
    }
}

#[test]
fn an_object_of_a_map_names_the_ending() {
    register_object("Trap", |_| Ok(Box::new(Trap))).unwrap();
    for (cell, ending) in [("Trap", "bear_trap"), ("Lava", "lava")] {
        let map = format!("Agent(0),{cell},Goal\n");
        let env = from_file("stitched", "map", "map.csv", &map, &[("enemies", "0")]);
        assert_eq!(env.endings(), [ending]);
        let mut episode = Episode::start(env, 0).unwrap();
        episode.act(FORWARD).unwrap();
        assert_eq!(episode.ending(), Some(ending));
    }
    assert!(reached("stitched", &[("enemies", "20")], 5).contains(&"enemy"));
}
