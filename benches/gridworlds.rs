//! The speed of the GridWorlds environments on one core, as a Markdown table.
//!
//! `cargo bench --bench gridworlds [FILTER]`

use std::hint::black_box;
use std::time::{Duration, Instant};

use anyhow::Result;
use gridlab::env::{Actions, Batch, Env, Outcome, Rng};

const RESETS: usize = 100;
const STEPS: usize = 100;
const COPIES: usize = 64;
const TIME_FOR_EACH: Duration = Duration::from_millis(250);

fn main() -> Result<()> {
    let filter = std::env::args().skip(1).find(|argument| !argument.starts_with('-')).unwrap_or_default();
    println!("| Environment | In place, M steps/s | Batch, M steps/s | Reset, ns |\n|---|--:|--:|--:|");
    for entry in gridlab::worlds::entries() {
        if entry.id().starts_with("GridWorlds-") && entry.id().to_lowercase().contains(&filter.to_lowercase())
        {
            let mut env = entry.default_setup()?.env;
            let in_place = 1e-6 / in_place(&mut *env)?;
            let batched = 1e-6 / batched(&*env)?;
            println!("| {} | {in_place:.0} | {batched:.0} | {:.0} |", entry.name(), 1e9 * reset(&mut *env)?);
        }
    }
    Ok(())
}

/// The method of GridWorlds.jl: 100 resets of 100 steps each, which go on past the end of an episode.
/// A step fetches the state without a copy, draws an action, acts, and reads the reward and done.
fn in_place(env: &mut dyn Env) -> Result<f64> {
    let (actions, mut rng) = (env.spec().actions.count()?, Rng::new(0));
    let mut outcome = [Outcome::default()];
    median_seconds(RESETS * STEPS, || {
        for _ in 0..RESETS {
            env.reset(rng.next_u64())?;
            for _ in 0..STEPS {
                black_box(env.state());
                env.step(Actions::Discrete(&[rng.below(actions)]), &mut outcome);
                black_box((outcome[0].reward, outcome[0].terminated));
            }
        }
        Ok(())
    })
}

/// As training runs: every observation is copied out, and each episode that ends is reset.
fn batched(env: &dyn Env) -> Result<f64> {
    let (actions, mut rng) = (env.spec().actions.count()?, Rng::new(0));
    let mut batch = Batch::new(env, COPIES, 0)?;
    let mut chosen = [0; COPIES];
    // Long enough to hold whole episodes, which tend to reach their step limit together.
    let steps = 1000;
    median_seconds(COPIES * steps, || {
        for _ in 0..steps {
            chosen.fill_with(|| rng.below(actions));
            batch.step(Actions::Discrete(&chosen))?;
            black_box((batch.observations(), batch.outcomes()));
        }
        Ok(())
    })
}

fn reset(env: &mut dyn Env) -> Result<f64> {
    let mut rng = Rng::new(0);
    median_seconds(RESETS, || (0..RESETS).try_for_each(|_| env.reset(rng.next_u64())))
}

/// The time of one operation, where each call of `run` does so many.
fn median_seconds(operations: usize, mut run: impl FnMut() -> Result<()>) -> Result<f64> {
    let (begun, mut times) = (Instant::now(), Vec::new());
    while begun.elapsed() < TIME_FOR_EACH {
        let start = Instant::now();
        run()?;
        times.push(start.elapsed());
    }
    times.sort();
    Ok(times[times.len() / 2].as_secs_f64() / operations as f64)
}
