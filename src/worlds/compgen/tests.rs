use super::*;
use crate::env::Episode;

/// The agent at (3, 3) facing east, with red boxes in these cells.
fn room(boxes: &[(usize, usize)]) -> Episode {
    let mut env = GoToFull::new();
    env.reset(0).unwrap();
    let mut scene =
        Scene { heading: 0, goal: Goal::new(Tile::new(Kind::Box, Hue::Red), false), ..env.scene() };
    scene.cells.iter_mut().filter(|cell| cell[0] != 2).for_each(|cell| *cell = [1, 0, 0]);
    scene.cells[3 * SIDE + 3] = [10, 0, 1];
    boxes.iter().for_each(|(x, y)| scene.cells[y * SIDE + x] = [7, 0, 0]);
    scene.check().unwrap();
    Episode::start(Box::new(env.pinned_to(scene)), 0).unwrap()
}

fn solve(episode: &mut Episode) -> Vec<usize> {
    while !episode.is_over() {
        episode.act(bot::Walker.advise(episode.env()).unwrap()).unwrap();
    }
    episode.actions().into()
}

#[test]
fn only_done_in_front_of_a_target_wins() {
    let mut episode = room(&[(5, 3)]);
    for action in [6, 2, 5] {
        assert_eq!(episode.act(action).unwrap(), Outcome::running(0.0));
    }
    assert_eq!(episode.act(6).unwrap(), Outcome::won(1.0 - 0.9 * 4.0 / 64.0));
}

#[test]
fn the_image_goes_row_by_row_and_shows_what_is_carried() {
    let mut episode = room(&[(4, 3), (1, 6)]);
    episode.act(3).unwrap();
    let shown = episode.env().spec().observations.to_json(episode.observe().row(0));
    assert_eq!(shown["image"][3][3], serde_json::json!([10, 0, 7]));
    assert_eq!(shown["image"][6][1], serde_json::json!([7, 0, 0]));
    assert_eq!((&shown["target_mask"][6][1], &shown["target_mask"][3][4]), (&1.into(), &0.into()));
    assert_eq!(shown["mission"], "go to a red box");
}

#[test]
fn the_bot_goes_straight_first_to_the_nearest_and_turns_round_by_the_roomier_side() {
    assert_eq!(solve(&mut room(&[(5, 5), (6, 6)])), [2, 2, 1, 2, 6]);
    assert_eq!(solve(&mut room(&[(2, 3)])), [1, 1, 6]);
    let mut facing_west = room(&[(4, 3)]);
    facing_west.retrace(0, &[0, 0]).unwrap();
    assert_eq!(solve(&mut facing_west)[2..], [0, 0, 6]);
}

#[test]
fn the_bot_wins_and_about_a_third_of_its_episodes_are_long() {
    let mut episode = Episode::start(Box::new(GoToFull::new()), 0).unwrap();
    let mut lengths = Vec::new();
    for seed in 0..3000 {
        episode.restart(seed).unwrap();
        let scene = GoToFull::of(episode.env()).unwrap().scene();
        assert_eq!(scene.objects().count_ones(), 8);
        assert_eq!(scene.goal.words()[2] == "the", scene.targets().count_ones() == 1);
        lengths.extend(Some(solve(&mut episode).len()).filter(|length| *length >= 7));
        assert!(episode.last().success, "seed {seed}");
    }
    let mean = lengths.iter().sum::<usize>() as f64 / lengths.len() as f64;
    assert!((950..1200).contains(&lengths.len()) && (8.7..9.3).contains(&mean), "{} {mean}", lengths.len());
}

#[test]
fn twelve_goals_are_held_out_and_each_of_their_words_is_in_training() {
    let (held_out, seen): (Vec<Goal>, Vec<Goal>) = Goal::all().partition(|goal| goal.is_held_out());
    assert_eq!((held_out.len(), seen.len()), (12, 24));
    assert_eq!(held_out[0].tokens(), [6, 13, 1, 11, 2]);
    for word in held_out.iter().flat_map(|goal| goal.words()) {
        assert!(seen.iter().any(|goal| goal.words().contains(&word)));
    }
}
