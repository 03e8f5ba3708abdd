//! What the screen, recordings and exported images are given to draw.

use std::collections::HashMap;

use gridlab::env::{Episode, Rng};
use gridlab::frame::{Cell, Frame, Placement, Shape};
use gridlab::worlds::make;

use crate::entries;

fn start(id: &str, settings: &[(&str, &str)], seed: u64) -> Episode {
    Episode::start(make(id, settings).unwrap(), seed).unwrap()
}

/// Calls `look` at each step of some random play.
fn wander(episode: &mut Episode, mut look: impl FnMut(&Episode, Frame)) {
    let mut rng = Rng::new(0);
    for seed in 100..130 {
        episode.restart(seed).unwrap();
        while !episode.is_over() && episode.actions().len() < 100 {
            look(episode, episode.env().frame());
            episode.act(rng.below(episode.env().spec().actions.count().unwrap())).unwrap();
        }
    }
}

#[test]
fn a_text_frame_in_full() {
    let mut episode = start("MiniGrid-DoorKey-5x5-v0", &[("agent_view_size", "3")], 0);
    episode.retrace(0, &[1, 3]).unwrap();
    let expected = [
        "map:",
        "██████████",
        "██· Ly· ██",
        "██· ██· ██",
        "██▲ ██GG██",
        "██████████",
        "view:",
        "██· Ly",
        "██· ██",
        "██▲ ██",
        "mission: use the key to open the door and then get to the goal",
        "carrying: yellow key",
    ];
    let frame = episode.env().frame();
    assert_eq!(frame.text(), expected.join("\n"));
    let placements: Vec<Placement> = frame.fields.iter().map(|field| field.placement).collect();
    assert_eq!(placements, [Placement::Banner, Placement::Status]);
    assert_eq!(frame.panels[0].focus, Some((3, 1)));
}

#[test]
fn plain_text_tells_every_object_colour_and_door_state_apart() {
    let (mut by_unicode, mut by_ascii) = (HashMap::new(), HashMap::new());
    for id in ["BabyAI-MiniBossLevel-v0", "BabyAI-GoToObjMazeOpen-v0", "MiniGrid-LavaGapS5-v0"] {
        wander(&mut start(id, &[("observation", "full")], 0), |episode, frame| {
            let (map, observation) = (&frame.panels[0], episode.observe());
            let image = observation.row(0).bytes.as_chunks::<3>().0;
            for (index, cell) in map.cells.iter().enumerate() {
                let code = image[index % map.width * map.height + index / map.width];
                assert_eq!(*by_unicode.entry(cell.glyph.unicode).or_insert(code), code, "{cell:?}");
                assert_eq!(*by_ascii.entry(cell.glyph.ascii).or_insert(code), code, "{cell:?}");
            }
        });
    }
    // Three items and two door states in six colours, besides locked doors and the rest.
    assert!(by_unicode.len() > 5 * 6 + 8, "{}", by_unicode.len());
}

#[test]
fn the_lit_cells_are_those_of_the_observation() {
    // Walls hide all that is off this map, so each cell observed is on it.
    wander(&mut start("BabyAI-MiniBossLevel-v0", &[], 0), |episode, frame| {
        let observation = episode.observe();
        let seen = observation.row(0).bytes[..7 * 7 * 3].iter().step_by(3).filter(|object| **object != 0);
        let lit = frame.panels[0].cells.iter().filter(|cell| cell.lit);
        assert_eq!(lit.count(), seen.count());
    });
}

#[test]
fn the_legend_explains_every_cell() {
    for entry in [entries("MiniGrid-"), entries("BabyAI-")].concat() {
        let mut env = entry.default_setup().unwrap().env;
        let legend: Vec<[char; 2]> = env.spec().legend.iter().map(|line| line.cell.glyph.unicode).collect();
        let is_explained = |cell: &Cell| {
            let [symbol, letter] = cell.glyph.unicode;
            matches!(cell.glyph.shape, Shape::Floor | Shape::Arrow(_))
                || legend.contains(&[symbol, letter])
                || (legend.contains(&[symbol, ' ']) && legend.contains(&[' ', letter]))
        };
        for seed in 1000..1040 {
            env.reset(seed).unwrap();
            assert!(env.frame().panels[0].cells.iter().all(is_explained), "{} {seed}", entry.id());
        }
    }
}
