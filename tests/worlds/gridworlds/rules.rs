//! What steps do and pay.

use super::*;
use crate::support::RandomPolicy;

/// A room that is one row of so many cells, in its start that looks like `row`.
fn corridor(name: &str, row: &str, settings: &[(&str, &str)]) -> Game {
    let width = (row.chars().count() + 2).to_string();
    let game = Game::new(name, &[&[("height", "3"), ("width", &width)], settings].concat());
    game.starting(|game| game.picture(0).contains(&format!("█{row}█")))
}

#[test]
fn walls_block_and_the_goal_pays_whenever_the_agent_is_on_it() {
    let mut game = corridor("SingleRoomUndirected", "☻⋅♥", &[]);
    assert_eq!(game.acts(&[UP, DOWN, LEFT]), NOTHING);
    assert_eq!(game.only(AGENT), (1, 1));
    assert_eq!(game.acts(&[RIGHT, RIGHT]), Outcome::won(1.0));
    assert_eq!(game.act(RIGHT), Outcome::won(1.0));
    assert_eq!(game.act(LEFT), NOTHING);
}

#[test]
fn a_directed_agent_turns_on_the_spot_and_backs_up_without_turning() {
    let mut game = Game::new("SingleRoomDirected", &[])
        .starting(|game| game.only(AGENT) == (3, 3) && game.only(GOAL) == (3, 4) && game.scalar("dir") == 1);
    for (action, spot, dir) in [
        (FORWARD, (2, 3), 1),
        (TURN_LEFT, (2, 3), 2),
        (FORWARD, (2, 2), 2),
        (TURN_LEFT, (2, 2), 3),
        (FORWARD, (3, 2), 3),
        (TURN_LEFT, (3, 2), 0),
        (BACKWARD, (3, 1), 0),
        (BACKWARD, (3, 1), 0),
        (TURN_RIGHT, (3, 1), 3),
    ] {
        assert_eq!((game.act(action), game.only(AGENT), game.scalar("dir")), (NOTHING, spot, dir));
    }
    assert_eq!(game.acts(&[TURN_LEFT, FORWARD, FORWARD, FORWARD]), Outcome::won(1.0));
    assert_eq!(game.act(TURN_LEFT), Outcome::won(1.0));
}

#[test]
fn the_goal_pays_in_rooms_and_mazes() {
    for name in ["GridRoomsUndirected", "SequentialRoomsUndirected", "MazeUndirected"] {
        let mut game = Game::new(name, &[]);
        let mut policy = RandomPolicy::new(game.0.spec(), 0);
        let arrives = (0..100_000).any(|_| {
            let outcome = game.act(policy.act().single());
            let arrived = game.only(AGENT) == game.only(GOAL);
            assert_eq!(outcome, if arrived { Outcome::won(1.0) } else { NOTHING });
            assert!(!game.has(WALL, game.only(AGENT)));
            arrived
        });
        assert!(arrives, "{name}");
    }
}

#[test]
fn only_the_wanted_target_pays() {
    for (target, left, right) in
        [(1, Outcome::won(1.0), Outcome::lost(-1.0)), (2, Outcome::lost(-1.0), Outcome::won(1.0))]
    {
        let game = Game::new("GoToTargetUndirected", &[("height", "3"), ("width", "5")])
            .starting(|game| game.picture(0).contains("✖☻♦") && game.scalar("target") == target);
        assert_eq!((game.clone().act(LEFT), game.clone().act(RIGHT)), (left, right));
    }
}

#[test]
fn the_door_opens_to_a_key_that_was_picked_up_from_its_own_cell() {
    let mut game = Game::new("DoorKeyUndirected", &[("height", "5"), ("width", "5")])
        .starting(|game| game.picture(0) == "█████ █☻⚷⋅█ ██▒██ █⋅♥⋅█ █████");
    assert_eq!(game.acts(&[PICK_UP, RIGHT, DOWN]), NOTHING);
    assert_eq!((game.only(AGENT), game.only(4), game.info("has_key")), ((1, 2), (1, 2), false.into()));
    assert_eq!(game.acts(&[PICK_UP, PICK_UP, DOWN, DOWN]), Outcome::won(1.0));
    assert_eq!((game.only(3), game.all(4), game.info("has_key")), ((2, 2), vec![], true.into()));
}

#[test]
fn each_gem_pays_once_and_the_last_ends_the_episode() {
    let mut game = corridor("CollectGemsUndirected", "♦☻♦", &[("num_gem_init", "2")]);
    assert_eq!(game.act(LEFT), Outcome::running(1.0));
    assert_eq!(game.acts(&[LEFT, RIGHT, RIGHT]), Outcome::won(1.0));
    assert_eq!(game.act(LEFT), Outcome::won(0.0));
}

#[test]
fn agents_take_turns_and_block_each_other() {
    let settings = [("num_agents", "2"), ("num_gem_init", "2")];
    let mut game = corridor("CollectGemsMultiAgentUndirected", "♦12♦", &settings);
    assert_eq!((game.act(RIGHT), game.only(0), game.scalar("current_agent")), (NOTHING, (1, 2), 2));
    assert_eq!(game.picture(1), "12♦");
    assert_eq!((game.act(RIGHT), game.only(1)), (Outcome::running(1.0), (1, 4)));
    assert_eq!(game.acts(&[UP, RIGHT, LEFT]), Outcome::won(1.0));
    assert_eq!(game.scalar("current_agent"), 2);
    assert_eq!(game.reset(0).scalar("current_agent"), 1);
}

#[test]
fn an_obstacle_chooses_evenly_among_its_open_moves() {
    let mut game =
        Game::new("DynamicObstaclesUndirected", &[("height", "5"), ("width", "5"), ("num_obstacles", "1")]);
    let mut seeds = 0..;
    for (obstacle, goal, moves) in [((2, 2), (1, 1), 5), ((1, 2), (1, 1), 3)] {
        assert_uniform(moves, |_| {
            seeds.find(|seed| game.reset(*seed).has(3, obstacle) && game.has(GOAL, goal));
            game.act(UP);
            game.only(3)
        });
    }
}

#[test]
fn only_where_obstacles_end_up_counts() {
    let mut game = Game::new("DynamicObstaclesUndirected", &[("num_obstacles", "12")]);
    let (mut hits, mut escapes) = (0, 0);
    for seed in 0..500 {
        let left = game.reset(seed).only(AGENT);
        let outcome = game.act(seed as usize % 4);
        let agent = game.only(AGENT);
        assert_eq!(game.all(3).len(), 12);
        assert!(game.all(3).iter().all(|spot| !game.has(WALL, *spot) && !game.has(GOAL, *spot)));
        let expected = match (game.has(GOAL, agent), game.has(3, agent)) {
            (true, _) => Outcome::won(1.0),
            (_, true) => Outcome::lost(-1.0),
            _ => NOTHING,
        };
        assert_eq!(outcome, expected);
        hits += usize::from(game.has(3, agent));
        escapes += usize::from(game.has(3, left) && outcome == NOTHING);
    }
    assert!(hits > 0 && escapes > 0);
}

#[test]
fn a_snake_may_reverse_only_while_it_is_one_cell_long() {
    let mut game = corridor("Snake", "⋅☻♦", &[]);
    assert_eq!(game.acts(&[LEFT, RIGHT, RIGHT]), Outcome::running(1.0));
    let before = game.picture(0);
    assert_eq!((before.as_str(), game.all(2)), ("█████ █♦∘☻█ █████", vec![(1, 2), (1, 3)]));
    for action in [LEFT, UP] {
        assert_eq!((game.act(action), game.picture(0)), (Outcome::lost(-15.0), before.clone()));
    }
}

#[test]
fn a_snake_that_tours_the_room_fills_it_within_the_step_limit() {
    let tour = |(row, column): Spot| match (row, column) {
        (1, 1) => RIGHT,
        (_, 1) => UP,
        (6, _) => LEFT,
        (1 | 3 | 5, 6) | (2 | 4, 2) => DOWN,
        _ => [LEFT, RIGHT][row % 2],
    };
    let mut game = Game(worlds::make("GridWorlds-Snake-v0", &[]).unwrap());
    let mut total = 0.0;
    let last = loop {
        let outcome = game.act(tour(game.only(AGENT)));
        total += outcome.reward;
        assert_eq!(game.info("length"), game.all(2).len());
        if outcome.is_over() {
            break outcome;
        }
    };
    assert_eq!((last, total, game.all(3)), (Outcome::won(65.0), 35.0 + 64.0, vec![]));
    assert!(game.text().contains("\nreward: 65.0\ndone: true\n"));
    // The tour now leads onto the tip of the tail.
    assert_eq!(game.act(tour(game.only(AGENT))).reward, -64.0);
}

#[test]
fn gems_land_every_height_steps_and_lasting_is_success() {
    const STAY: usize = 2;
    let mut game = Game(worlds::make("GridWorlds-Catcher-v0", &[("max_steps", "40")]).unwrap());
    for step in 1..=40 {
        let (agent, gem) = (game.only(AGENT), game.only(1));
        assert_eq!((agent.0, gem.0), (7, (step - 1) % 8));
        let outcome = game.act(if gem.1 == agent.1 { STAY } else { usize::from(gem.1 > agent.1) });
        assert_eq!(outcome.reward, if step % 8 == 7 { 1.0 } else { 0.0 });
        assert_eq!((outcome.terminated, outcome.truncated, outcome.success), (false, step == 40, true));
    }
    for (action, edge) in [(0, 0), (1, 7)] {
        let mut game = Game::new("Catcher", &[]).starting(|game| game.only(1).1 == 3);
        assert_eq!((0..7).map(|_| game.act(action)).last(), Some(Outcome::lost(-1.0)));
        game.act(action);
        assert_eq!(game.only(AGENT), (7, edge));
    }
}

#[test]
fn the_gem_is_picked_up_and_dropped_where_the_agent_stands() {
    let mut game = corridor("TransportUndirected", "☻♦⋅✖", &[]);
    assert_eq!(game.acts(&[PICK_UP, DROP, RIGHT, DROP]), NOTHING);
    assert_eq!((game.only(2), game.info("has_gem")), ((1, 2), false.into()));
    assert_eq!(game.acts(&[PICK_UP, PICK_UP, RIGHT]), NOTHING);
    assert_eq!((game.all(2), game.info("has_gem")), (vec![], true.into()));
    assert_eq!((game.act(DROP), game.only(2)), (NOTHING, (1, 3)));
    assert_eq!(game.acts(&[PICK_UP, RIGHT, DROP]), Outcome::won(1.0));
}

#[test]
fn a_hole_costs_and_the_goal_pays() {
    let game = Game::new("FrozenLakeUndirected", &[("map_name", "6x6"), ("is_slippery", "false")]);
    assert_eq!(game.clone().acts(&[RIGHT, DOWN]), Outcome::lost(-1.0));
    assert_eq!(game.clone().acts(&[DOWN, DOWN, RIGHT, RIGHT, DOWN, RIGHT]), Outcome::won(1.0));
}

#[test]
fn ice_slips_to_either_side_but_never_back() {
    let settings = [("randomize_start_end", "true"), ("num_holes", "0")];
    let inner = |game: &Game| game.has(AGENT, (3, 3));
    let seed = (0..)
        .find(|seed| inner(Game::new("FrozenLakeUndirected", &settings).reset(*seed)))
        .unwrap()
        .to_string();
    let mut game = Game::new("FrozenLakeUndirected", &[&settings[..], &[("map_seed", &seed)]].concat());
    for (action, back) in [(UP, DOWN), (RIGHT, LEFT)] {
        assert_uniform(3, |seed| {
            game.reset(seed).act(action);
            assert_ne!(game.only(AGENT), beside((3, 3), back));
            game.only(AGENT)
        });
    }
}

#[test]
fn an_ending_on_the_last_allowed_step_is_not_a_truncation() {
    let game = corridor("SingleRoomUndirected", "☻♥", &[("max_steps", "1")]);
    assert_eq!(game.clone().act(RIGHT), Outcome::won(1.0));
    let outcome = game.clone().act(LEFT);
    assert_eq!((outcome.terminated, outcome.truncated, outcome.success), (false, true, false));
}
