use candle_core::Device;
use serde::de::DeserializeOwned;

use super::*;
use crate::env::Rng;
use crate::nn::inference;
use crate::nn::testing::{assert_close, assert_every_variable_learns, assert_finite_differences, numbers};

const VARIANTS: [&str; 3] =
    ["gating = true", "knn = true\nknn_capacity = 5\nknn_neighbours = 2", "width = 32"];

/// A section's defaults, changed by lines of TOML.
pub(super) fn section<T: DeserializeOwned>(name: &str, changes: &[&str]) -> T {
    let mut table = DEFAULTS.parse::<toml::Table>().unwrap()[name].as_table().unwrap().clone();
    changes.iter().for_each(|change| table.extend(change.parse::<toml::Table>().unwrap()));
    table.try_into().unwrap()
}

/// Every core, and the variants of the transformer.
fn cores() -> impl Iterator<Item = (String, Store, Box<dyn Core>, usize)> {
    CORES.iter().map(|(name, _)| format!("core = '{name}'")).chain(VARIANTS.map(String::from)).map(|change| {
        let (settings, mut store): (Settings, _) = (
            section("memory", &["width = 8\nheads = 2\nwindow = 4\nfeed_forward = 16", &change]),
            Store::new(0, &Device::Cpu),
        );
        let core = settings.build(&mut store).unwrap();
        (change, store, core, settings.width)
    })
}

pub(super) fn noise(rows: usize, width: usize, rng: &mut Rng) -> Tensor {
    Tensor::from_iter((0..rows * width).map(|_| rng.normal() as f32), &Device::Cpu)
        .unwrap()
        .reshape((rows, width))
        .unwrap()
}

pub(super) fn whole(core: &dyn Core, x: &Tensor, lengths: &[usize]) -> Result<Tensor> {
    core.forward(x, &mut stretches(lengths.iter().copied(), &mut vec![State::default(); lengths.len()]))
}

#[test]
fn steps_stretches_and_whole_episodes_agree() {
    for (name, _, core, width) in cores() {
        let x = noise(47, width, &mut Rng::new(0));
        let expected = numbers(&whole(&*core, &x, &[7, 40]).unwrap().narrow(0, 7, 40).unwrap()).unwrap();
        for length in [1, 5, 40] {
            let mut state = State::default();
            let part = |start| {
                inference(|| {
                    core.forward(&x.narrow(0, start, length).unwrap(), &mut stretches([length], [&mut state]))
                })
            };
            let found: Vec<f32> =
                (7..47).step_by(length).map(part).flat_map(|part| numbers(&part.unwrap()).unwrap()).collect();
            assert_close(&name, &found, &expected, 1e-4);
        }
    }
}

#[test]
fn a_step_changes_only_what_follows_it_within_reach() {
    for (name, _, core, width) in cores() {
        let x = noise(30, width, &mut Rng::new(0));
        let changed = Tensor::cat(
            &[x.narrow(0, 0, 3).unwrap(), noise(1, width, &mut Rng::new(1)), x.narrow(0, 4, 26).unwrap()],
            0,
        )
        .unwrap();
        let [before, after] =
            [x, changed].map(|x| whole(&*core, &x, &[20, 10]).unwrap().to_vec2::<f32>().unwrap());
        let differing: Vec<usize> = (0..30).filter(|row| before[*row] != after[*row]).collect();
        let last = 3 + core.reach().min(16);
        assert!(differing[0] == 3 && differing.iter().all(|row| *row <= last), "{name}: {differing:?}");
        if name == "core = 'xl'" {
            assert_eq!(differing, [3, 4, 5, 6, 7, 8, 9]);
        }
    }
}

#[test]
fn gradients_reach_every_variable_and_are_right() {
    for (name, store, core, width) in cores().filter(|(_, store, ..)| store.parameter_count() > 0) {
        let x = noise(14, width, &mut Rng::new(0));
        assert_every_variable_learns(
            &store,
            &whole(&*core, &x, &[9, 5]).unwrap().sqr().unwrap().sum_all().unwrap(),
        )
        .unwrap();
        // Stored keys have no gradient, on purpose, so the store stays empty here.
        let lengths: &[usize] = if name.starts_with("knn") { &[4, 4, 4, 2] } else { &[9, 5] };
        assert_finite_differences(&store, || whole(&*core, &x, lengths)).unwrap();
    }
}

#[test]
fn the_store_gives_queries_their_gradient() {
    let (mut store, rng) = (Store::new(0, &Device::Cpu), &mut Rng::new(0));
    let (queries, keys, values) = (
        store.add("queries", &[12, 8], crate::nn::Init::Normal(1.0)).unwrap(),
        noise(12, 8, rng),
        noise(12, 8, rng),
    );
    let timeline =
        crate::nn::Timeline::extend([&keys, &values], 2, [(12, &mut Past::default())].into_iter(), 0)
            .unwrap();
    assert_finite_differences(&store, || timeline.recall(&queries, 2..9, 3, 0.7)).unwrap();
}
