use super::*;
use crate::env::Episode;
use crate::worlds::babyai::mission::{Clause, Description};
use crate::worlds::minigrid::{Hue, Kind, Maze, Pos, Task, Tile, World};
use crate::worlds::{entries, make};

fn start(id: &str, settings: &str, seed: u64) -> Episode {
    let settings: Vec<(&str, &str)> = settings.split(' ').filter_map(|pair| pair.split_once('=')).collect();
    Episode::start(make(id, &settings).unwrap(), seed).unwrap()
}

fn told(episode: &Episode, key: &str) -> String {
    episode.env().info()[key].as_str().unwrap_or("-").to_owned()
}

/// What `key` is after each action.
fn play(id: &str, settings: &str, seed: u64, actions: &[usize], key: &str) -> Vec<String> {
    let mut episode = start(id, settings, seed);
    actions.iter().map(|action| episode.act(*action).map(|_| told(&episode, key)).unwrap()).collect()
}

#[test]
fn each_mode_says_its_own_part() {
    // Two steps lead to the ball.
    let said = |mode| play("gotolocal", &format!("feedback={mode}"), 0, &[4, 2, 2], "feedback");
    let rule = "That went wrong. You hold nothing, so nothing happens.";
    let task = "Well found. You reached the green ball, and all of the task is done.";
    assert_eq!(said("all"), [rule, SILENCE, task]);
    assert_eq!(said("rule"), [rule, SILENCE, SILENCE]);
    assert_eq!(said("task"), [SILENCE, SILENCE, task]);
    assert_eq!(said("numerical"), ["-1", "0", "1"]);
    assert!(said("random").iter().all(|sentence| Babble::English.pool().contains(sentence)));
    assert!(said("random random_mode=lorem").iter().all(|sentence| sentence.starts_with("Lorem ")));
}

#[test]
fn babble_is_short_and_has_no_word_of_the_task() {
    let barred = "box ball key door left right front behind red green blue purple yellow grey open put and";
    for sentence in [Babble::English, Babble::Lorem].into_iter().flat_map(Babble::pool) {
        let words = sentence.to_lowercase().replace('.', "");
        assert!(
            sentence.len() <= 150 && !words.split(' ').any(|word| barred.split(' ').any(|bar| bar == word))
        );
    }
}

#[test]
fn all_is_done_exactly_when_the_level_is_won_and_only_mistakes_change_nothing() {
    let (mut rng, mut kinds) = (Rng::new(0), std::collections::BTreeSet::new());
    for entry in entries().iter().filter(|entry| entry.id().starts_with("BabyAI-")) {
        let mut episode = start(entry.id(), "feedback=task done_action=false", 0);
        let mut bot = episode.env().bot().unwrap();
        for seed in 0..6 {
            episode.restart(seed).unwrap();
            bot.reset();
            while let Some(advice) = bot.advise(episode.env()).ok().filter(|_| !episode.is_over()) {
                let before = episode.env().frame();
                let outcome = episode.act(if rng.unit() < 0.4 { rng.below(6) } else { advice }).unwrap();
                let after = episode.env().frame();
                let is_same = before.panels == after.panels && before.fields[1] == after.fields[1];
                assert_eq!(told(&episode, "rule") != "-", is_same, "{} {seed}", entry.id());
                assert_eq!(told(&episode, "feedback").contains("all of the task"), outcome.success);
                assert_eq!(episode.env().scores()[0] == ("gc_success", 1.0), outcome.success);
                kinds.extend([told(&episode, "rule"), told(&episode, "task")]);
            }
        }
    }
    // The wrong key is too rare to count on, and has a test of its own.
    kinds.retain(|kind| kind != "-" && kind != "toggle-wrong-key");
    assert_eq!(kinds.len(), 16 + 5, "{kinds:?}");
}

#[test]
fn path_weighted_success_falls_beyond_a_demonstrations_length() {
    let mut episode = start("gotolocal", "feedback=all", 0);
    for (waits, expected) in [(0, 1.0), (8, 0.5)] {
        episode.retrace(0, &[vec![4; waits], vec![2, 2]].concat()).unwrap();
        assert_eq!(episode.env().scores()[1], ("pw_success", expected));
    }
}

#[test]
fn a_wrong_key_is_told_both_colours() {
    let mut world = World::new(Maze::new(8, 1, 1).blank());
    world.put(world.front(), Tile::new(Kind::Key, Hue::Red));
    world.act(Action::Pickup);
    world.put(world.front(), Tile::new(Kind::LockedDoor, Hue::Blue));
    let mistake = Mistake::of(Action::Toggle, &world).unwrap();
    assert!(
        mistake.kind() == "toggle-wrong-key"
            && mistake.sentence().contains("key is red and the door is blue")
    );
}

/// The task kinds under the upstream rules and the corrected ones, for `put a ball next to the box`. The
/// agent has `ahead` in front of it, a ball to its right, and a box far away.
fn under_both_rules(ahead: Kind, actions: &[Action]) -> [String; 2] {
    [Rules::Upstream, Rules::Corrected].map(|rules| {
        let mut world = World::new(Maze::new(8, 1, 1).blank());
        let objects = [(2, 1, ahead), (1, 2, Kind::Ball), (6, 6, Kind::Box)]
            .map(|(x, y, kind)| world.put(Pos { x, y }, Tile::new(kind, Hue::Red)));
        let [moved, anchor] = [Kind::Ball, Kind::Box].map(|kind| Description {
            objects: objects.iter().filter(|object| object.tile.is(kind)).map(|object| object.id).collect(),
            ..Description::default()
        });
        let (mut verifier, mut subgoals) =
            (Verifier::new(Clause::PutNext { moved, anchor }.into(), 8), Subgoals::new(rules));
        subgoals.begin(&verifier, &world);
        let kind = |&action| {
            let has_worked = Mistake::of(action, &world).is_none();
            verifier.step(&mut world, action);
            subgoals.follow(&verifier, &world, action, has_worked).map_or("-", Advance::kind)
        };
        Vec::from_iter(actions.iter().map(kind)).join(" ")
    })
}

#[test]
fn the_corrected_rules_need_no_approach_no_failed_action_and_no_stale_anchor() {
    use Action::*;
    assert_eq!(under_both_rules(Kind::Ball, &[Pickup, Right, Pickup]), ["- go-to pick-up", "pick-up - -"]);
    assert_eq!(
        under_both_rules(Kind::Box, &[Toggle, Right, Pickup, Forward, Left]),
        ["- go-to pick-up - go-next-to", "- go-to pick-up - -"]
    );
}

#[test]
fn the_corrected_rules_take_either_order_and_guess_no_key() {
    for (id, seed, actions, expected) in [
        ("gotoseqs5r2", 2212, &[0, 2, 1, 1, 2, 5, 1, 5, 2][..], ["go-to", "go-to go-to"]),
        ("minibosslevel", 2623, &[0, 2, 5], ["", "go-to open"]),
    ] {
        let mut kinds = ["upstream", "corrected"]
            .map(|rules| play(id, &format!("feedback=all rules={rules}"), seed, actions, "task"));
        kinds.iter_mut().for_each(|kinds| kinds.retain(|kind| kind != "-"));
        assert_eq!(kinds.map(|kinds| kinds.join(" ")), expected);
    }
}
