use std::hint::black_box;
use std::ops::Range;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use clap::ValueEnum;
use serde_json::json;

use super::options::{Settings, count, whole};
use super::output::Output;
use crate::env::{ActionSpace, Batch, Env, Rng};
use crate::nn::bench::{Model, ms_per_step};
use crate::progress::Progress;
use crate::text::compact;
use crate::{console, memory, worlds};

const MODEL_TIME: Duration = Duration::from_secs(2);
/// Rarely enough to cost nothing that the clock could tell.
const STEPS_BETWEEN_REPORTS: usize = 1 << 14;
const STACK_BYTES: usize = 2 << 20;

#[derive(clap::Args)]
pub(super) struct Args {
    /// The environment to step with random actions, resets and every observation included
    #[arg(required_unless_present = "model")]
    env: Option<String>,
    /// Time a training step of this model instead
    #[arg(long, value_enum, conflicts_with_all = ["env", "envs", "steps", "seed", "pairs"])]
    model: Option<Model>,
    /// How many copies step together
    #[arg(long, default_value_t = 256, value_parser = count::<1_048_576>)]
    envs: u64,
    /// How many threads share the work
    #[arg(long, default_value_t = 1, value_parser = count::<1024>)]
    threads: u64,
    /// Steps over all copies, rounded up to a multiple of --envs
    #[arg(long, default_value_t = 10_000_000, value_parser = count::<1_000_000_000_000_000>)]
    steps: u64,
    /// Decides the levels and the actions
    #[arg(long, default_value_t = 0, value_parser = whole::<u64>)]
    seed: u64,
    /// Print the results as one object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    settings: Settings,
}

pub(super) fn run(args: &Args, out: &mut Output) -> Result<()> {
    let (results, line) = match args.model {
        Some(model) => time_model(model, args.threads)?,
        None => time_environment(args)?,
    };
    if args.json { out.json(&results) } else { out.line(&line) }
}

fn time_model(model: Model, threads: u64) -> Result<(serde_json::Value, String)> {
    let name = model.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default();
    let _progress = Progress::waiting(format!("Timing {name}"));
    let time = ms_per_step(model, threads as usize, MODEL_TIME)?;
    Ok((
        json!({"model": name, "threads": threads, "ms_per_step": time}),
        format!("{name}: {time:.2} ms a step on {threads} thread(s)"),
    ))
}

fn time_environment(args: &Args) -> Result<(serde_json::Value, String)> {
    let setup = worlds::find(args.env.as_deref().unwrap_or_default())?.setup(&args.settings.pairs)?;
    let copies = args.envs as usize;
    let threads = args.threads.min(args.envs) as usize;
    if args.threads > args.envs {
        console::warn(format!("{copies} copies keep only {threads} of the {} threads busy", args.threads));
    }
    let bytes = copies * Batch::bytes_per_copy(setup.env.as_ref()) + threads * STACK_BYTES;
    let what = format!("{copies} copies of {} on {threads} thread(s)", setup.entry.id());
    memory::is_available(&what, bytes, "lower --envs or --threads")?;
    let rounds = args.steps.div_ceil(args.envs);
    let progress = &Progress::new("Stepping", rounds * args.envs, "steps");
    let parts = std::thread::scope(|scope| -> Result<Vec<Part>> {
        let spawn = |thread: usize| {
            let (env, part) =
                (setup.env.as_ref(), thread * copies / threads..(thread + 1) * copies / threads);
            let work = move || step_part(env, copies, args.seed, part, rounds, progress);
            std::thread::Builder::new().spawn_scoped(scope, work).context("cannot start a thread")
        };
        let workers = (0..threads).map(spawn).collect::<Result<Vec<_>>>()?;
        workers.into_iter().map(|worker| worker.join().map_err(|_| anyhow!("a thread panicked"))?).collect()
    })?;
    let start = parts.iter().map(|part| part.time.start).min().context("there is no thread")?;
    let seconds = parts.iter().map(|part| (part.time.end - start).as_secs_f64()).fold(1e-9, f64::max);
    let checksum = format!("{:08x}", parts.iter().fold(0u32, |sum, part| sum.wrapping_add(part.checksum)));
    let (id, steps) = (setup.entry.id(), rounds * args.envs);
    let rate = steps as f64 / seconds;
    let line = format!(
        "{id}: {} steps a second ({steps} steps, {copies} copies, {threads} thread(s), checksum {checksum})",
        compact(rate)
    );
    let results = json!({
        "id": id, "envs": copies, "threads": threads, "steps": steps, "seconds": seconds,
        "steps_per_second": rate, "checksum": checksum,
    });
    Ok((results, line))
}

struct Part {
    time: Range<Instant>,
    /// Of where each copy ended up, which is the same however the copies are shared out.
    checksum: u32,
}

fn step_part(
    env: &dyn Env,
    copies: usize,
    seed: u64,
    part: Range<usize>,
    rounds: u64,
    progress: &Progress,
) -> Result<Part> {
    let (space, width) = (&env.spec().actions, env.spec().codes_per_step());
    let mut batch = Batch::part(env, copies, seed, part)?;
    let mut rngs: Vec<Rng> = batch.seeds().iter().map(|seed| Rng::for_purpose(*seed, "policy")).collect();
    let mut actions = vec![0; width * rngs.len()];
    let mut unreported = 0;
    let start = Instant::now();
    for _ in 0..rounds {
        match space {
            ActionSpace::Discrete(names) if width == 1 => {
                actions.iter_mut().zip(&mut rngs).for_each(|(action, rng)| *action = rng.below(names.len()))
            }
            _ => {
                actions.chunks_exact_mut(width).zip(&mut rngs).for_each(|(codes, rng)| space.draw(rng, codes))
            }
        }
        batch.step(space.decode(&actions))?;
        black_box(batch.observations());
        unreported += rngs.len();
        if unreported >= STEPS_BETWEEN_REPORTS {
            progress.advance(std::mem::take(&mut unreported) as u64)?;
        }
    }
    let time = start..Instant::now();
    let ends = batch.seeds().iter().zip(batch.observations().iter().step_by(env.spec().agents));
    let checksums =
        ends.map(|(seed, obs)| crc32c::crc32c_append(crc32c::crc32c(&seed.to_le_bytes()), obs.bytes));
    Ok(Part { time, checksum: checksums.fold(0, u32::wrapping_add) })
}
