use std::collections::HashSet;
use std::sync::Arc;

use super::room::{Floor, Room};
use super::task::{Item, Predicate, Rule};
use super::*;
use crate::env::{Episode, Rng};
use crate::worlds::minigrid::{Action, Dir, pos};

const TRAINING: u64 = 1_000_000_000_000;

fn episode(id: &str, settings: &[(&str, &str)], seed: u64) -> Episode {
    Episode::start(crate::worlds::make(id, settings).unwrap(), seed).unwrap()
}

fn trials(episode: &Episode) -> &Trials {
    Trials::of(episode.env()).unwrap()
}

fn success_by_trial(mut choose: impl FnMut(&Trials) -> usize) -> [f64; 6] {
    let (mut episode, mut shares) = (episode("AdA-Tiny-v0", &[], 0), [0.0; 6]);
    for seed in 0..2000 {
        episode.restart(seed).unwrap();
        while !episode.act(choose(trials(&episode))).unwrap().is_over() {}
        assert!(episode.steps() <= 30);
        shares
            .iter_mut()
            .zip(&trials(&episode).endings)
            .for_each(|(share, ending)| *share += ending.reward / 2000.0);
    }
    shares
}

#[test]
fn scripted_players_reach_the_known_bounds() {
    use crate::env::Env;
    let mut rng = Rng::new(1);
    let remembers_success = |env: &Trials| match env.endings.iter().find(|ending| ending.reward > 0.0) {
        Some(ending) if ending.held != env.room.item_at(env.room.front()) => 0,
        _ => 2,
    };
    let rows = [
        (success_by_trial(|_| rng.below(3)), [0.201; 6]),
        (success_by_trial(|_| 2), [0.25; 6]),
        (success_by_trial(remembers_success), [0.25, 0.438, 0.578, 0.684, 0.763, 0.822]),
        (success_by_trial(|env| env.bot().unwrap().advise(env).unwrap()), [0.25, 0.5, 0.75, 1.0, 1.0, 1.0]),
    ];
    for (found, expected) in rows {
        assert!(
            found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 0.04),
            "{found:?}"
        );
    }
}

#[test]
fn nothing_seen_before_a_pickup_depends_on_the_target() {
    use crate::env::{Env, ObsBuffer};
    let episode = episode("AdA-Tiny-v0", &[], 3);
    for ball in &trials(&episode).task.items {
        let mut other = trials(&episode).clone();
        other.task.goal = Predicate::Hold(*ball);
        let mut seen = ObsBuffer::new(&other.spec().observations, 1);
        other.observe(seen.rows_mut(0..1));
        assert!(seen == episode.observe());
    }
}

#[test]
fn an_outcome_frame_comes_between_trials() {
    let mut episode = episode("AdA-Tiny-v0", &[("show_goal", "true")], 0);
    let seen = |episode: &Episode| episode.env().spec().observations.to_json(episode.observe().row(0));
    while episode.act(episode.hint().unwrap().unwrap().unwrap()).unwrap().reward == 0.0 {}
    let outcome = seen(&episode);
    assert!(
        outcome["outcome_frame"] == 1 && outcome["previous_action"] == 3 && outcome["previous_reward"] == 1.0
    );
    assert_eq!(outcome["carrying"].as_u64().unwrap() + 1, outcome["goal"][1]);
    assert_eq!(episode.act(2).unwrap().reward, 0.0);
    let first = seen(&episode);
    assert!(
        first["first_frame"] == 1
            && first["previous_action"] == 0
            && first["previous_reward"] == 0.0
            && first["carrying"] == 0
    );
}

#[test]
fn held_out_tasks_never_come_in_training() {
    let tasks = |id: &str, settings: &[(&str, &str)], first: u64| -> HashSet<String> {
        let mut episode = episode(id, settings, 0);
        let task = |seed| {
            episode.restart(seed).unwrap();
            let mut task = trials(&episode).task.clone();
            task.rules.sort();
            task.items.sort();
            if id == "AdA-Rules-v0" && settings.is_empty() {
                format!("{:?}", (task.goal, task.rules))
            } else {
                format!("{task:?}")
            }
        };
        (first..first + 1500).map(task).collect()
    };
    assert_eq!([0, TRAINING].map(|first| tasks("AdA-Tiny-v0", &[], first).len()), [12, 48]);
    for (id, settings) in
        [("AdA-Tiny-v0", &[][..]), ("AdA-Rules-v0", &[]), ("AdA-Rules-v0", &[("preset", "trivial")])]
    {
        assert!(tasks(id, settings, 0).is_disjoint(&tasks(id, settings, TRAINING)), "{id}");
    }
    assert!(tasks("AdA-Rules-v0", &[], 1_000_000_000).is_disjoint(&tasks("AdA-Rules-v0", &[], TRAINING)));
}

#[test]
fn the_solver_wins_every_trial() {
    let variants = [
        &[("preset", "trivial")][..],
        &[],
        &[("preset", "medium"), ("size", "9"), ("placement", "shuffled")],
        &[("config", "rooms")],
    ];
    for settings in variants {
        let (mut episode, mut depths) = (episode("AdA-Rules-v0", settings, 0), HashSet::new());
        for seed in (0..10).chain(TRAINING..TRAINING + 30) {
            episode.restart(seed).unwrap();
            let mut bot = episode.env().bot().unwrap();
            while !episode.act(bot.advise(episode.env()).unwrap()).unwrap().is_over() {}
            assert!(trials(&episode).endings.iter().all(|ending| ending.reward > 0.0), "{settings:?} {seed}");
            assert_eq!(episode.env().scores().last(), Some(&(SOLVER_SHARE, 1.0)));
            assert!(trials(&episode).discovered.len() >= trials(&episode).task.depth);
            depths.insert((trials(&episode).count(), trials(&episode).task.depth));
        }
        assert!(depths.len() >= 5, "{depths:?}");
    }
}

#[test]
fn rules_fire_after_their_own_action_and_in_order() {
    let [a, b, c, d] = [0, 1, 2, 3].map(Item);
    let rule = |when, product| Rule { when, product, is_useful: true };
    let after = |items: &[(i32, i32, Item)], held, action, rules: &[Rule]| {
        let items = items.iter().map(|&(x, y, item)| (pos(x, y), item)).collect();
        let mut room =
            Room { floor: Arc::new(Floor::square(7)), agent: pos(2, 3), dir: Dir::East, held, items };
        room.step(action, rules);
        let mut items = Vec::from_iter(room.items.iter().map(|(at, item)| (at.x, at.y, *item)));
        items.sort();
        (items, room.held)
    };
    let chain = [
        rule(Predicate::Hold(b), Some(d)),
        rule(Predicate::Hold(a), Some(b)),
        rule(Predicate::Hold(b), Some(c)),
    ];
    assert_eq!(after(&[(3, 3, a)], None, Action::Pickup, &chain), (vec![], Some(c)));
    assert_eq!(after(&[], Some(a), Action::Left, &chain), (vec![], Some(a)));

    let near = [rule(Predicate::Near(a), None)];
    assert_eq!(after(&[(3, 2, a), (3, 4, a), (4, 4, a)], None, Action::Forward, &near).0, [(4, 4, a)]);
    assert_eq!(after(&[(2, 2, a)], None, Action::Left, &near).0, [(2, 2, a)]);

    let beside = [rule(Predicate::Beside(a, b), Some(c))];
    assert_eq!(
        after(&[(4, 3, a), (3, 2, a)], Some(b), Action::Drop, &beside),
        (vec![(3, 2, c), (4, 3, a)], None)
    );
    assert_eq!(after(&[(4, 4, b)], Some(a), Action::Drop, &beside).0, [(3, 3, a), (4, 4, b)]);
}
