//! Ids, parameters, and the seeds that Python cannot be asked about.

use gridlab::env::Episode;
use gridlab::worlds::{find, make};

fn refusal(name: &str, settings: &[(&str, &str)]) -> String {
    format!("{:#}", make(name, settings).err().expect("a refusal"))
}

#[test]
fn short_forms_are_found() {
    for (short, id) in [
        ("gotolocal", "BabyAI-GoToLocal-v0"),
        ("bosslevel", "BabyAI-BossLevel-v0"),
        ("doorkey-8x8", "MiniGrid-DoorKey-8x8-v0"),
        ("babyai-unlock", "BabyAI-Unlock-v1"),
        ("Unlock-v0", "MiniGrid-Unlock-v0"),
    ] {
        assert_eq!(find(short).unwrap().id(), id);
    }
}

#[test]
fn a_retired_id_names_its_replacement() {
    let revised: Vec<_> =
        crate::entries("BabyAI-").into_iter().filter(|entry| entry.id().ends_with("-v1")).collect();
    assert_eq!(revised.len(), 8);
    for entry in revised {
        let retired = entry.id().replace("-v1", "-v0");
        for spelling in [retired.to_lowercase(), retired] {
            assert!(
                refusal(&spelling, &[]).ends_with(&format!("replaced by `{}`", entry.id())),
                "{spelling}"
            );
        }
    }
}

#[test]
fn bad_values_are_refused_with_what_was_expected() {
    for (name, value, expected) in [
        ("agent_view_size", "4", "an odd number from 3 to 63"),
        ("agent_view_size", "1", "an odd number from 3 to 63"),
        ("agent_view_size", "65", "an odd number from 3 to 63"),
        ("observation", "pixels", "`rgb_partial`"),
        ("tile_size", "0", "from 1 to 64"),
        ("max_steps", "-1", "`auto` or a whole number"),
    ] {
        let message = refusal("gotolocal", &[(name, value)]);
        assert!(message.contains(&format!("`{name}={value}`")) && message.contains(expected), "{message}");
    }
}

#[test]
fn a_step_limit_of_zero_is_none() {
    let mut episode =
        Episode::start(make("MiniGrid-Empty-5x5-v0", &[("max_steps", "0")]).unwrap(), 0).unwrap();
    for _ in 0..1000 {
        assert!(!episode.act(0).unwrap().is_over());
    }
    episode.retrace(0, &[2, 2, 1, 2, 2]).unwrap();
    assert_eq!(episode.total_reward(), 1.0);
}

/// In these, the agent's room is so full that it faces an object wherever it stands.
#[test]
fn seeds_on_which_python_hangs_give_a_level() {
    for (id, seed) in [("BabyAI-SynthS5R2-v0", 1741), ("BabyAI-MiniBossLevel-v0", 363_873)] {
        let frame = Episode::start(make(id, &[]).unwrap(), seed).unwrap().env().frame();
        let map = &frame.panels[0];
        let (row, column) = map.focus.unwrap();
        let index = row * map.width + column;
        let front = match map.cells[index].glyph.ascii[0] {
            '>' => index + 1,
            '<' => index - 1,
            'v' => index + map.width,
            _ => index - map.width,
        };
        assert!(".#".contains(map.cells[front].glyph.ascii[0]), "{id}");
    }
}
