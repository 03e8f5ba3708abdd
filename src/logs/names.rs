//! What names tell where there is no config: which runs are seeds of one experiment, and which metrics matter.

use std::ops::Range;

const SEPARATORS: [char; 5] = ['_', '-', ',', '.', ' '];
const EXTENSIONS: [&str; 5] = [".csv", ".tsv", ".jsonl", ".ndjson", ".json"];
/// Before a number at the end of a name, these count repeats: Stable-Baselines3's algorithms among them.
const COUNTERS: [&str; 21] = [
    "version",
    "run",
    "trial",
    "rep",
    "repeat",
    "ppo",
    "a2c",
    "dqn",
    "sac",
    "td3",
    "ddpg",
    "trpo",
    "tqc",
    "qrdqn",
    "ars",
    "crossq",
    "recurrentppo",
    "maskableppo",
    "her",
    "ppo2",
    "qr-dqn",
];
/// After one of these, or its plural, a number is the value of a setting.
const SETTINGS: [&str; 30] = [
    "alpha", "batch", "beta", "block", "b", "clip", "config", "depth", "dim", "env", "epoch", "gamma",
    "head", "hidden", "horizon", "k", "lambda", "layer", "level", "lr", "n", "rank", "scale", "size", "skip",
    "stack", "step", "task", "width", "worker",
];
/// A larger number after any other word is more likely a setting than a count of repeats.
const MAX_COUNT: u8 = 15;
/// Seconds since 1970 have had ten digits since 2001.
const TIMESTAMP_DIGITS: usize = 10;

/// A seed in one component of a name.
struct Mark {
    /// All that goes with the seed.
    whole: Range<usize>,
    digits: Range<usize>,
}

/// A run's name less its seed, which is the name of its group. It is empty if the seed was all there was.
pub(crate) fn name_without_seed(name: &str) -> String {
    split_seed(name).0
}

pub(crate) fn seed_in_name(name: &str) -> Option<String> {
    split_seed(name).1
}

fn split_seed(name: &str) -> (String, Option<String>) {
    let bare = EXTENSIONS.iter().find_map(|extension| name.strip_suffix(extension)).unwrap_or(name);
    let mut components: Vec<String> = bare.split('/').map(String::from).collect();
    // A file is named for what it holds, and its folder for the run.
    let first_of_run = components.len().saturating_sub(if bare == name { 1 } else { 2 });
    let last_marked = |find: fn(&str) -> Option<Mark>, first: usize| {
        (first..components.len()).rev().find_map(|index| Some((index, find(&components[index])?)))
    };
    let surely =
        [by_cleanrl, by_word, by_letter, by_counter].into_iter().find_map(|find| last_marked(find, 0));
    let Some((index, mark)) = surely.or_else(|| last_marked(by_number, first_of_run)) else {
        return (name.into(), None);
    };
    let seed = components[index][mark.digits].to_owned();
    components[index] = without(&components[index], mark.whole);
    // In `seed_3/PPO_1` and `seed_3/1700000000`, a logger has made a folder of its own below the user's.
    for component in &mut components[index + 1..] {
        if let Some(mark) = by_word(component).or_else(|| by_counter(component)) {
            *component = without(component, mark.whole);
        } else if is_time(component) {
            component.clear();
        }
    }
    components.retain(|component| !component.is_empty());
    (components.join("/"), Some(seed.parse::<u64>().map_or(seed, |number| number.to_string())))
}

fn is_number(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Such as `2024-01-31_12-00-00`, or seconds since 1970.
fn is_time(text: &str) -> bool {
    text.chars().all(|c| c.is_ascii_digit() || "_-:T".contains(c))
        && text.bytes().filter(u8::is_ascii_digit).count() >= TIMESTAMP_DIGITS
}

/// A component less a part of it, the separator before that, and a time of starting after it.
fn without(component: &str, part: Range<usize>) -> String {
    let before = component[..part.start].trim_end_matches(SEPARATORS);
    let after = &component[part.end..];
    match (before, after) {
        _ if is_time(after) => before.into(),
        ("", _) => after.trim_start_matches(SEPARATORS).into(),
        _ => format!("{before}{after}"),
    }
}

/// `env__experiment__SEED__timestamp`
fn by_cleanrl(component: &str) -> Option<Mark> {
    let (rest, time) = component.rsplit_once("__")?;
    let (experiment, seed) = rest.rsplit_once("__")?;
    let is_time = time.len() >= TIMESTAMP_DIGITS && time.starts_with(|c: char| c.is_ascii_digit());
    let start = experiment.len() + "__".len();
    (is_time && is_number(seed)).then_some(Mark { whole: start..component.len(), digits: start..rest.len() })
}

/// `seed=3`, `seed_3`, `Seed3`
fn by_word(component: &str) -> Option<Mark> {
    after_word(component, "seed", &['=', '_', '-', ':', ' '])
}

/// `ppo-s3`
fn by_letter(component: &str) -> Option<Mark> {
    after_word(component, "s", &[])
}

fn after_word(component: &str, word: &str, joiners: &[char]) -> Option<Mark> {
    let lower = component.to_ascii_lowercase();
    lower.rmatch_indices(word).find_map(|(start, _)| {
        let rest = &lower[start + word.len()..];
        let number = rest.strip_prefix(joiners).unwrap_or(rest);
        let after = number.trim_start_matches(|c: char| c.is_ascii_digit());
        let digits = lower.len() - number.len()..lower.len() - after.len();
        // `data.seed=1` is another setting, and `s0.5` no seed.
        let starts_word = start == 0 || lower[..start].ends_with(['_', '-', ',', ' ']);
        let is_fraction =
            after.strip_prefix('.').is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit()));
        let ends_word = after.is_empty() || (after.starts_with(SEPARATORS) && !is_fraction);
        (starts_word && ends_word && !digits.is_empty()).then_some(Mark { whole: start..digits.end, digits })
    })
}

/// `PPO_2`, `version_2`, `run3`, and `CartPole-v1_2` of RL Zoo.
fn by_counter(component: &str) -> Option<Mark> {
    let stem = component.trim_end_matches(|c: char| c.is_ascii_digit());
    let digits = stem.len()..component.len();
    let word = stem.trim_end_matches(['_', '-', '=']).to_ascii_lowercase();
    let is_counter = COUNTERS.iter().any(|counter| {
        word.strip_suffix(counter).is_some_and(|before| before.is_empty() || before.ends_with(SEPARATORS))
    });
    let is_environment = word.rsplit_once("-v").is_some_and(|(_, version)| is_number(version));
    let is_set_off = word.len() < stem.len() || word.ends_with("run") || word.ends_with("trial");
    let is_seed = !digits.is_empty() && is_set_off && (is_counter || is_environment);
    is_seed.then_some(Mark { whole: digits.clone(), digits })
}

/// `12`, and `baseline_2`, as Stable-Baselines3 numbers any name. In `layers_2` and `big_64` the number is a setting.
fn by_number(component: &str) -> Option<Mark> {
    let (name, number) = component.rsplit_once('_').unwrap_or(("", component));
    let word = name.rsplit(SEPARATORS).next().unwrap_or_default().to_ascii_lowercase();
    let is_setting = SETTINGS.contains(&word.strip_suffix('s').unwrap_or(&word));
    let is_count = number.parse::<u8>().is_ok_and(|count| count <= MAX_COUNT && count.to_string() == number);
    let is_seed = is_number(number) && (name.is_empty() || (is_count && !is_setting));
    let digits = component.len() - number.len()..component.len();
    is_seed.then_some(Mark { whole: digits.clone(), digits })
}

/// The metrics to show first.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct FirstMetrics {
    pub loss: Option<String>,
    /// A return, a success rate or an accuracy: higher is better.
    pub score: Option<String>,
}

const LOSSES: [&str; 12] = [
    "loss",
    "train/loss",
    "train_loss",
    "loss/train",
    "losses/loss",
    "losses/value_loss",
    "losses/td_loss",
    "losses/qf_loss",
    "train/value_loss",
    "train/critic_loss",
    "train_loss_step",
    "epoch_loss",
];
const SCORES: [&str; 11] = [
    "eval/success",
    "eval/mean_return",
    "rollout/ep_rew_mean",
    "charts/episodic_return",
    "eval/mean_reward",
    "eval/success_rate",
    "rollout/success_rate",
    "episode_reward_mean",
    "r",
    "val_acc",
    "val_accuracy",
];
const SCORE_WORDS: [&str; 11] =
    ["return", "returns", "reward", "rewards", "rew", "success", "score", "accuracy", "acc", "f1", "auc"];
/// With one of these, a name is a baseline, a spread or a setting, and not the score itself.
const ASIDE_WORDS: [&str; 11] =
    ["random", "std", "var", "min", "max", "loss", "error", "scale", "coef", "length", "hparam"];
const HELD_OUT_WORDS: [&str; 5] = ["eval", "evaluation", "val", "validation", "test"];

pub(crate) fn first_metrics(names: &[&str]) -> FirstMetrics {
    let known = |list: &[&str]| {
        list.iter().find_map(|known| names.iter().copied().find(|name| name.eq_ignore_ascii_case(known)))
    };
    let by_loss_word = || {
        let losses = names.iter().copied().filter(|name| name.to_ascii_lowercase().contains("loss"));
        losses.min_by_key(|name| (has_word(name, &HELD_OUT_WORDS), name.len(), *name))
    };
    let by_score_word = || {
        SCORE_WORDS.iter().find_map(|word| {
            let is_score = |name: &&str| has_word(name, &[word]) && !has_word(name, &ASIDE_WORDS);
            let scores = names.iter().copied().filter(is_score);
            scores.min_by_key(|name| (!has_word(name, &HELD_OUT_WORDS), name.len(), *name))
        })
    };
    FirstMetrics {
        loss: known(&LOSSES).or_else(by_loss_word).map(String::from),
        score: known(&SCORES).or_else(by_score_word).map(String::from),
    }
}

/// Words end at punctuation, and before a capital as in `AverageEpReturn`.
fn has_word(name: &str, words: &[&str]) -> bool {
    let mut spaced = String::new();
    let mut previous = ' ';
    for c in name.chars() {
        if c.is_uppercase() && previous.is_lowercase() {
            spaced.push(' ');
        }
        spaced.push(c.to_ascii_lowercase());
        previous = c;
    }
    spaced.split(|c: char| !c.is_alphanumeric()).any(|word| words.contains(&word))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_seed_is_found_however_it_is_written() {
        for (name, group, seed) in [
            ("lr=0.1,seed=3", "lr=0.1", "3"),
            ("seed=3,lr=0.1", "lr=0.1", "3"),
            ("ppo_seed_3_big", "ppo_big", "3"),
            ("ppo/Seed03", "ppo", "3"),
            ("seed=3", "", "3"),
            ("ppo-s3", "ppo", "3"),
            ("PPO_2", "PPO", "2"),
            ("big/seed_7/PPO_1", "big/PPO", "7"),
            ("lightning_logs/version_2", "lightning_logs/version", "2"),
            ("CartPole-v1__ppo__4__1700000000", "CartPole-v1__ppo", "4"),
            ("ppo/CartPole-v1_2", "ppo/CartPole-v1", "2"),
            ("dqn_seed5_2024-01-31_12-00-00", "dqn", "5"),
            ("sac/12", "sac", "12"),
            ("baseline_2", "baseline", "2"),
            ("run2/s4_seed1/2024-01-31_12-00", "run2/s4", "1"),
            ("sac/12/progress.csv", "sac/progress", "12"),
            ("sac_seed0.jsonl", "sac", "0"),
            ("é/run3", "é/run", "3"),
        ] {
            assert_eq!(split_seed(name), (group.into(), Some(seed.into())), "{name}");
        }
    }

    #[test]
    fn a_setting_is_no_seed() {
        for name in [
            "big_64",
            "n_layers_2",
            "lr_0_001",
            "lr=0.001",
            "layers3",
            "CartPole-v1",
            "noise-s0.5",
            "data.seed=1",
            "td3",
            "a.csv",
            "64/a",
        ] {
            assert_eq!(split_seed(name), (name.into(), None));
        }
    }

    #[test]
    fn the_first_metrics_are_a_loss_and_a_score() {
        for names in [
            ["loss", "eval/success", "random/success", "value_loss"],
            ["train/loss", "rollout/ep_rew_mean", "eval/mean_reward", "train/value_loss"],
            ["losses/value_loss", "charts/episodic_return", "losses/entropy", "losses/policy_loss"],
            ["LossQ", "AverageEpReturn", "StdEpReturn", "val/loss"],
            ["train/ce_loss", "val/acc", "train/acc", "val/ce_loss"],
        ] {
            let expected = FirstMetrics { loss: Some(names[0].into()), score: Some(names[1].into()) };
            assert_eq!(first_metrics(&names), expected);
        }
        assert_eq!(first_metrics(&["epoch", "accumulated"]), FirstMetrics::default());
    }
}
