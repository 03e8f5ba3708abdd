//! What every registered environment promises.

use std::collections::HashSet;

use gridlab::env::{Key, Outcome};
use gridlab::worlds::{self, Setup};
use unicode_width::UnicodeWidthChar;

use crate::allocations;
use crate::support::{RandomPolicy, all_over, observe, play, play_on, setups, step};

#[test]
fn the_same_seed_gives_the_same_episode() {
    for (mut one, mut other) in setups().zip(setups()) {
        for seed in [1, u64::MAX] {
            assert!(play(&mut *one.env, seed) == play(&mut *other.env, seed), "{}", one.entry.id());
        }
    }
}

#[test]
fn a_reused_environment_equals_a_fresh_one() {
    for fresh in setups() {
        let mut reused = fresh.env.clone();
        for seed in 0..4 {
            play_on(&mut *reused, 100 + seed, 200);
            let same = play(&mut *reused, seed) == play(&mut *fresh.env.clone(), seed);
            assert!(same, "{}, seed {seed}", fresh.entry.id());
            reused.reset(100 + seed).unwrap();
        }
    }
}

#[test]
fn a_restored_environment_goes_on_as_the_saved_one_did() {
    for mut setup in setups() {
        let env = &mut *setup.env;
        let mut policy = RandomPolicy::new(env.spec(), 1);
        step(env, policy.act());
        let snapshot = env.save();
        let future = play_on(env, 2, 60);
        play(env, 3);
        env.restore(&snapshot).unwrap();
        assert!(play_on(env, 2, 60) == future, "{}", setup.entry.id());
    }
}

#[test]
fn a_snapshot_of_another_game_is_refused() {
    let snake = worlds::make("GridWorlds-Snake-v0", &[]).unwrap();
    assert!(worlds::make("GridWorlds-Catcher-v0", &[]).unwrap().restore(&snake.save()).is_err());
}

#[test]
fn observations_fit_their_space_and_overwrite_the_whole_buffer() {
    for mut setup in setups() {
        let (env, id) = (&mut *setup.env, setup.entry.id());
        let (spec, mut policy) = (env.spec().clone(), RandomPolicy::new(env.spec(), 0));
        for seed in 1..60 {
            let over = all_over(&step(env, policy.act()));
            let clean = observe(env);
            assert!(clean.iter().all(|obs| spec.observations.contains(obs)), "{id}");
            if let Some(state) = env.state() {
                assert_eq!(state, clean.row(0).bytes_of(&spec.observations.fields()[0]), "{id}");
            }
            let mut dirty = clean.clone();
            dirty.rows_mut(0..spec.agents).bytes.fill(0xAA);
            dirty.rows_mut(0..spec.agents).floats.fill(f32::NAN);
            env.observe(dirty.rows_mut(0..spec.agents));
            assert!(dirty == clean, "{id}");
            if over {
                env.reset(seed).unwrap();
            }
        }
    }
}

#[test]
fn stepping_and_observing_never_allocate() {
    for setup in setups() {
        // A copy has lost any spare capacity, and copies are what a batch runs.
        let mut env = setup.env.clone();
        let agents = env.spec().agents;
        let (mut policy, mut buffer) = (RandomPolicy::new(env.spec(), 0), observe(&*env));
        let mut outcomes = vec![Outcome::default(); agents];
        for seed in 0..300 {
            let count = allocations::during(|| {
                env.step(policy.act(), &mut outcomes);
                env.observe(buffer.rows_mut(0..agents));
            });
            assert_eq!(count, 0, "{}", setup.entry.id());
            if all_over(&outcomes) {
                env.reset(seed).unwrap();
            }
        }
    }
}

#[test]
fn resetting_allocates_only_to_stitch_a_map_or_solve_a_task() {
    let mut allocating = Vec::new();
    for setup in setups() {
        let mut env = setup.env.clone();
        if allocations::during(|| (0..10).for_each(|seed| env.reset(seed).unwrap())) > 0 {
            allocating.push(setup.entry.id().to_owned());
        }
    }
    assert_eq!(allocating, ["Templates-Stitched-v0", "AdA-Rules-v0"]);
}

#[test]
fn a_copy_takes_about_what_it_says() {
    const UNTOLD_BYTES: usize = 4096;
    let large = |setup: &Setup| {
        let sides = setup.params.iter().filter(|param| ["height", "width", "side"].contains(&&*param.name));
        setup.entry.setup(&Vec::from_iter(sides.map(|param| (&param.name, "101")))).unwrap()
    };
    for setup in setups().map(|setup| large(&setup)) {
        let taken = allocations::bytes_during(|| drop(std::hint::black_box(setup.env.clone())));
        let told = setup.env.copy_bytes();
        assert!(told.abs_diff(taken) <= UNTOLD_BYTES + taken / 10, "{}: {told}, {taken}", setup.entry.id());
    }
}

#[test]
fn every_spelling_of_a_value_is_kept_as_the_same_one() {
    for setup in setups() {
        let respell = |value: &str| match value {
            "true" => "Yes".into(),
            "false" => "0".into(),
            _ if value.parse::<f64>().is_ok() => format!("{value}e0"),
            _ if value.contains("..") => format!("[{}.0]", value.replace("..", ", ")),
            _ if value.contains(',') => value.replace(',', ".0x"),
            _ => value.to_uppercase(),
        };
        let is_free_text = |name: &str| ["config", "task", "window_size"].contains(&name);
        let params = setup.params.iter().filter(|param| !is_free_text(&param.name));
        let settings = Vec::from_iter(params.map(|param| (&param.name, respell(&param.value))));
        assert_eq!(setup.entry.setup(&settings).unwrap().params, setup.params);
    }
}

#[test]
fn resolved_parameters_build_the_same_environment() {
    for mut setup in setups() {
        let settings: Vec<_> = setup.params.iter().map(|param| (&param.name, &param.value)).collect();
        let mut again = setup.entry.setup(&settings).unwrap();
        assert_eq!((&again.params, again.env.spec()), (&setup.params, setup.env.spec()));
        assert!(play(&mut *again.env, 5) == play(&mut *setup.env, 5), "{}", setup.entry.id());
    }
}

#[test]
fn glyphs_are_one_column_wide_and_have_an_ascii_form() {
    for setup in setups() {
        let (frame, id) = (setup.env.frame(), setup.entry.id());
        let legend = setup.env.spec().legend.iter().map(|entry| &entry.cell);
        for cell in frame.panels.iter().flat_map(|panel| &panel.cells).chain(legend) {
            assert!(cell.glyph.unicode.iter().all(|c| c.width() == Some(1)), "{id}: {cell:?}");
            assert!(cell.glyph.ascii.iter().all(|c| (' '..='~').contains(c)), "{id}: {cell:?}");
        }
        for panel in &frame.panels {
            assert!(
                panel.focus.is_none_or(|(row, column)| row < panel.height && column < panel.width),
                "{id}"
            );
        }
    }
}

#[test]
fn keys_are_distinct_and_leave_the_play_screen_its_own() {
    for setup in setups() {
        let (spec, id) = (setup.env.spec(), setup.entry.id());
        for (index, (key, action)) in spec.keys.iter().enumerate() {
            assert!(!matches!(key, Key::Char(c) if "qruchbn?".contains(*c)), "{id}: {key:?}");
            assert!(spec.keys[..index].iter().all(|(earlier, _)| earlier != key), "{id}: {key:?}");
            assert!(spec.actions.count().ok().is_none_or(|count| *action < count), "{id}: {key:?}");
        }
    }
}

#[test]
fn every_environment_and_parameter_is_described() {
    let mut ids = HashSet::new();
    for setup in setups() {
        let id = setup.entry.id();
        assert!(ids.insert(id.to_lowercase()), "{id} comes twice");
        assert!(!setup.entry.summary().is_empty() && !setup.entry.rules().is_empty(), "{id}");
        assert!(setup.params.iter().all(|param| !param.help.is_empty()), "{id}");
    }
}

#[test]
fn the_step_limit_truncates() {
    for setup in setups().filter(|setup| setup.params.iter().any(|param| param.name == "max_steps")) {
        let mut env = setup.entry.setup(&[("max_steps", "2")]).unwrap().env;
        let mut policy = RandomPolicy::new(env.spec(), 0);
        let mut truncations = 0;
        for seed in 0..8 {
            env.reset(seed).unwrap();
            let first = step(&mut *env, policy.act());
            assert!(first.iter().all(|outcome| !outcome.truncated), "{}", setup.entry.id());
            if !all_over(&first) {
                let second = step(&mut *env, policy.act());
                assert!(all_over(&second), "{}", setup.entry.id());
                truncations += usize::from(second[0].truncated);
            }
        }
        assert!(truncations > 0, "{}", setup.entry.id());
    }
}
