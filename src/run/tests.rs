//! The loop, driven with a toy algorithm whose every number follows from its state.

use std::collections::HashMap;
use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use candle_core::{Device, Tensor};
use serde::Deserialize;
use serde_json::Value;

use super::*;
use crate::env::Rng;
use crate::logs::Axis;

#[derive(Deserialize)]
struct ToySettings {
    updates: u64,
    rate: f64,
    diverge_at: u64,
}

struct Toy {
    settings: ToySettings,
    rng: Rng,
    weight: f32,
}

impl Trainer for Toy {
    fn total_updates(&self) -> u64 {
        self.settings.updates
    }

    fn update(&mut self, step: u64, _: &mut Stopwatch) -> Result<Update> {
        self.weight += (self.settings.rate * self.rng.unit()) as f32;
        let loss = if step == self.settings.diverge_at { f64::NAN } else { self.weight.into() };
        Ok(Update { env_steps: 10 * step, loss, metrics: vec![("undefined", f64::NAN)] })
    }

    fn policy(&self) -> Result<Box<dyn Policy + '_>> {
        Ok(Box::new(RandomPolicy))
    }

    fn save(&self) -> Result<Checkpoint> {
        let tensors = HashMap::from([("weight".to_owned(), Tensor::new(self.weight, &Device::Cpu)?)]);
        Ok(Checkpoint { tensors, state: serde_json::to_value(&self.rng)? })
    }

    fn load(&mut self, checkpoint: &Checkpoint) -> Result<()> {
        self.weight = checkpoint.tensors["weight"].to_scalar()?;
        self.rng = serde_json::from_value(checkpoint.state.clone())?;
        Ok(())
    }
}

static TOYS: [Algorithm; 1] = [Algorithm {
    name: "toy",
    is_distributed: false,
    keys: Keys::NONE,
    fetch: |_| Ok(()),
    defaults: || Ok("[toy]\nupdates = 20\nrate = 0.5\ndiverge_at = 0\nsizes = [1]\nepisodes = 1".parse()?),
    trainer: |config, _| {
        Ok(Box::new(Toy { settings: config.section("toy")?, rng: Rng::new(config.common.seed), weight: 0.0 }))
    },
    policy: |_, _, _| Ok(Box::new(RandomPolicy)),
    splits: |_, _, _| Ok(Vec::new()),
}];

const TEXT: &str = "[env]\nid = \"singleroomundirected\"\nheight = 6\n\n[eval]\ntimes = 4\nepisodes = 8\n";

fn parse(text: &str, settings: &[(&str, &str)]) -> Result<Config> {
    let settings: Vec<_> = settings.iter().map(|(key, value)| (key.to_string(), value.to_string())).collect();
    Config::parse("toy.toml", text, &settings, &TOYS)
}

fn config(settings: &[(&str, &str)]) -> Config {
    parse(TEXT, settings).unwrap()
}

fn message<T>(result: Result<T>) -> String {
    format!("{:#}", result.err().expect("it should fail"))
}

fn finish(training: Result<Training>) -> Result<State> {
    Job::start(training?)?.wait(Duration::MAX).unwrap()
}

fn metrics_without_time(folder: &Folder) -> Vec<Value> {
    let without_time = |line: &str| {
        let mut line: Value = serde_json::from_str(line).unwrap();
        line["time"].take();
        line
    };
    std::fs::read_to_string(folder.metrics()).unwrap().lines().map(without_time).collect()
}

fn trained(path: &Path, settings: &[(&str, &str)]) -> Folder {
    let folder = Folder::at(path);
    assert_eq!(finish(Training::begin(config(settings), folder.clone())).unwrap(), State::Finished);
    folder
}

#[test]
fn settings_may_leave_out_sections_quotes_and_brackets() {
    let config =
        config(&[("updates", "1e3"), ("toy.rate", "2"), ("width", "9"), ("sizes", "3,4"), ("about", "1")]);
    let text = config.text();
    for line in ["updates = 1000", "rate = 2.0", "width = 9", "height = 6", "sizes = [3, 4]", "about = \"1\""]
    {
        assert!(text.lines().any(|written| written == line), "{line} in {text}");
    }
    assert_eq!(parse(&text, &[]).unwrap().text(), text);
    assert_eq!(
        parse(TEXT, &[("env", "gridroomsdirected")]).unwrap().setup.entry.id(),
        "GridWorlds-GridRoomsDirected-v0"
    );
}

#[test]
fn a_wrong_setting_is_named_with_its_line_and_the_nearest() {
    let with = |more: &str| message(parse(&format!("{TEXT}{more}"), &[]));
    assert_eq!(with("[toy]\nrat = 1"), "toy.toml, line 9: unknown key `toy.rat`; did you mean `toy.rate`?");
    assert_eq!(with("greedy = 1"), "toy.toml, line 8: `eval.greedy = 1`: expected true or false");
    assert!(with("greedy = ").starts_with("toy.toml, line 8: "));
    assert!(message(parse(&format!("version = 2\n{TEXT}"), &[])).contains("has version 2"));
    assert!(message(parse("", &[])).contains("names no environment"));
    let set = |key, value| message(parse(TEXT, &[(key, value)]));
    assert_eq!(set("heigth", "5"), "unknown key `heigth`; did you mean `height`?");
    assert_eq!(set("episodes", "5"), "`episodes` could mean eval.episodes or toy.episodes");
    assert!(set("updates", "-1").contains("expected a whole number"));
    assert!(set("rate", "nan").contains("expected a finite number"));
}

#[test]
fn a_run_without_gains_ends_early_and_stays_ended() {
    let scratch = tempfile::tempdir().unwrap();
    let settings = [("every", "3"), ("patience", "2"), ("record", "false")];
    let folder = trained(scratch.path(), &settings);
    assert_eq!(finish(Training::resume(config(&settings), folder.clone(), &TOYS)).unwrap(), State::Finished);
    let mut watched = Watched::new(folder.clone()).unwrap();
    watched.poll();
    assert_eq!((watched.step, watched.progress(), watched.newest_recording()), (6, 1.0, None));
    assert_eq!(watched.remark().unwrap(), "ended early, after 2 evaluations without a gain");
    assert_eq!(SavedRun::open(folder, Which::Best, &[], &TOYS).unwrap().step, 1);
}

#[test]
fn a_killed_run_resumes_as_if_never_stopped() {
    let scratch = tempfile::tempdir().unwrap();
    let whole = trained(&scratch.path().join("whole"), &[]);
    // Failing leaves what a kill does: lines beyond the checkpoint, of which we tear the last.
    let killed = Folder::at(scratch.path().join("killed"));
    let failure = message(finish(Training::begin(config(&[("diverge_at", "14")]), killed.clone())));
    assert!(
        failure.contains("update 14 failed, and the checkpoint of update 10 is kept: the loss is not finite"),
        "{failure}"
    );
    assert_eq!(Watched::new(killed.clone()).unwrap().health, Health::Failed);
    std::fs::copy(whole.config(), killed.config()).unwrap();
    std::fs::copy(whole.origin(), killed.origin()).unwrap();
    let log = std::fs::read(killed.metrics()).unwrap();
    std::fs::write(killed.metrics(), &log[..log.len() - 7]).unwrap();
    let mut watched = Watched::new(killed.clone()).unwrap();
    assert!(watched.poll() && watched.step == 12);

    let resumed = Training::resume(config(&[("threads", "1")]), killed.clone(), &TOYS).unwrap();
    assert_eq!(resumed.step(), 10);
    assert_eq!(finish(Ok(resumed)).unwrap(), State::Finished);
    assert_eq!(metrics_without_time(&killed), metrics_without_time(&whole));
    for which in [Which::Latest, Which::Best] {
        assert_eq!(
            std::fs::read(killed.checkpoint(which)).unwrap(),
            std::fs::read(whole.checkpoint(which)).unwrap()
        );
    }
    assert!(watched.poll() && !watched.poll());
    assert_eq!((watched.health, watched.series["loss"].points().len()), (Health::Finished, 20));
    assert_eq!(watched.series["eval/success"].points().len(), 5);
    assert!(!watched.series.contains_key("undefined"));
}

#[test]
fn a_run_is_safe_from_other_trainers_and_other_settings() {
    let scratch = tempfile::tempdir().unwrap();
    let folder = Folder::at(scratch.path());
    let endless = || config(&[("updates", "1e9")]);
    let job = Job::start(Training::begin(endless(), folder.clone()).unwrap()).unwrap();
    job.set_paused(true);
    assert!(message(Training::begin(endless(), folder.clone())).contains("already holds a run"));
    assert!(message(Training::resume(endless(), folder.clone(), &TOYS)).contains("is still training"));
    job.stop("a test");
    assert_eq!(job.wait(Duration::MAX).unwrap().unwrap(), State::Stopped);
    let watched = Watched::new(folder.clone()).unwrap();
    assert_eq!(watched.remark().as_deref(), Some("stopped by a test"));
    let changed = config(&[("updates", "1e9"), ("seed", "4")]);
    assert!(message(Training::resume(changed, folder.clone(), &TOYS)).contains("it has `seed = 0`, not 4"));
    assert_eq!(Training::resume(endless(), folder, &TOYS).unwrap().step(), watched.status.step);
}

#[test]
fn any_damaged_byte_of_a_checkpoint_is_noticed() {
    let scratch = tempfile::tempdir().unwrap();
    let folder = trained(scratch.path(), &[]);
    let path = folder.checkpoint(Which::Latest);
    let whole = std::fs::read(&path).unwrap();
    for at in 0..whole.len() {
        let mut damaged = whole.clone();
        damaged[at] ^= 0x44;
        std::fs::write(&path, damaged).unwrap();
        assert!(message(Checkpoint::read(&path)).contains("latest.safetensors"), "byte {at}");
    }
    assert!(Training::resume(config(&[]), folder.clone(), &TOYS).is_err());
    assert_eq!(metrics_without_time(&folder).len(), 20);
}

#[test]
fn a_viewer_counts_damaged_lines_and_knows_a_dead_trainer() {
    let scratch = tempfile::tempdir().unwrap();
    let folder = trained(scratch.path(), &[]);
    let log = "\u{FEFF}{\"step\":1,\"loss\":2,\"note\":\"x\"}\r\n\nrubbish\n{\"step\":2,\"loss\":3}\n{\"step\":3,\"lo";
    std::fs::write(folder.metrics(), log).unwrap();
    let status = r#"{"state": "running", "host": "elsewhere", "pid": 7, "heartbeat": 1000}"#;
    std::fs::write(folder.status(), status).unwrap();
    let mut watched = Watched::settled(&[folder]).unwrap().remove(0);
    watched.poll();
    assert_eq!((watched.step, watched.last("loss"), watched.health), (2, Some(3.0), Health::Stale));
    let remark = watched.remark().unwrap();
    assert!(remark.contains("process 7 on elsewhere") && remark.contains("1 damaged line"), "{remark}");
}

#[test]
fn a_long_log_keeps_every_value_and_its_spikes() {
    let scratch = tempfile::tempdir().unwrap();
    let folder = trained(scratch.path(), &[]);
    let line = |step: u32| match step {
        7 | 250_001 => format!("{{\"a:b\": 1, \"step\": {step}, \"loss\": -9e1, \"note\": \"x,y\"}}\n"),
        _ => format!("{{\"step\":{step},\"time\":{step}.5,\"loss\":1.0}}\n"),
    };
    std::fs::write(
        folder.metrics(),
        (1..=300_000).map(line).collect::<String>() + "{\"step\":1,}\n{\"step\":2:3}\n",
    )
    .unwrap();
    let mut watched = Watched::new(folder).unwrap();
    watched.poll();
    let points = watched.series["loss"].points();
    assert_eq!((watched.step, watched.seconds, watched.last("a:b")), (300_000, 300_000.5, Some(1.0)));
    assert_eq!(points.iter().filter(|point| point.low() == -90.0).count(), 2);
    assert!(
        (1000..=2048).contains(&points.len()) && points.is_sorted_by_key(|point| point.on(Axis::Updates))
    );
    assert!(watched.remark().unwrap().contains("2 damaged"));
}
