//! An axis: where a value lies on it, and its ticks at round numbers.

use super::XAxis;

/// An end of the range moves out to a tick that is within this share of the range.
const SNAP: f64 = 0.2;
const COLUMNS_PER_TICK: usize = 7;
/// Beyond this, differences overflow.
const LARGEST: f64 = 1e300;
const CLOCK_STEPS: [f64; 14] =
    [1.0, 2.0, 5.0, 10.0, 15.0, 30.0, 60.0, 120.0, 300.0, 600.0, 900.0, 1800.0, 3600.0, 7200.0];

pub(super) struct Scale {
    pub low: f64,
    pub high: f64,
    is_log: bool,
    pub ticks: Vec<Tick>,
}

pub(super) struct Tick {
    pub value: f64,
    pub label: String,
}

impl Scale {
    /// The range grows a little where that gives it round ends, or two ticks.
    pub fn vertical(range: [f64; 2], is_log: bool, rows: usize) -> Self {
        let [low, high] = with_width(range);
        let most = if rows < 8 { rows.clamp(2, 4) } else { rows.div_ceil(2).min(7) };
        if is_log && high >= 4.0 * low {
            let [low, high] = [round_down(low), round_up(high)];
            return Self { low, high, is_log, ticks: log_ticks(low, high, most) };
        }
        let rounded = |step: f64| {
            let below = (low / step + 1e-9).floor() * step;
            let above = (high / step - 1e-9).ceil() * step;
            let reach = if multiples(low, high, step).count() < 2 { step } else { SNAP * (high - low) };
            let can_fall = low - below <= reach && (!is_log || below > 0.0);
            [if can_fall { below } else { low }, if above - high <= reach { above } else { high }]
        };
        let fits = |step: &f64| {
            let [low, high] = rounded(*step);
            multiples(low, high, *step).count() <= most && *step * rows.max(2) as f64 >= high - low
        };
        let step = round_steps((high - low) / most as f64).find(fits).unwrap_or(high - low);
        let [low, high] = rounded(step);
        Self { low, high, is_log, ticks: linear_ticks(low, high, step) }
    }

    pub fn horizontal(range: [f64; 2], axis: &XAxis, columns: usize) -> Self {
        let [low, high] = with_width(range);
        let is_log = axis.is_log && low > 0.0;
        let most = (columns / COLUMNS_PER_TICK).clamp(2, 8);
        let least_step = (high - low) / most as f64;
        let ticks = if is_log && high >= 4.0 * low {
            log_ticks(low, high, most + 1)
        } else if axis.is_seconds && least_step >= 0.5 {
            clock_ticks(low, high, least_step)
        } else {
            let has_room = |ticks: &Vec<Tick>| {
                ticks.iter().map(|tick| tick.label.len() + 2).sum::<usize>() <= columns || ticks.len() <= 2
            };
            // Steps are whole.
            let least_step = if high - low >= 2.0 { least_step.max(1.0) } else { least_step };
            let mut choices = round_steps(least_step).map(|step| linear_ticks(low, high, step));
            let mut ticks = choices.find(has_room).unwrap_or_default();
            if axis.is_seconds {
                ticks.iter_mut().for_each(|tick| tick.label.push('s'));
            }
            ticks
        };
        Self { low, high, is_log, ticks }
    }

    /// From 0 at the low end to 1 at the high one. `None` for what a log scale leaves out.
    pub fn share(&self, value: f64) -> Option<f64> {
        let bend = |value: f64| if self.is_log { value.ln() } else { value.clamp(-LARGEST, LARGEST) };
        let share = (bend(value) - bend(self.low)) / (bend(self.high) - bend(self.low));
        share.is_finite().then_some(share)
    }
}

/// Values that differ only by rounding get a range around them.
fn with_width(range: [f64; 2]) -> [f64; 2] {
    let [low, high] =
        range.map(|end| if end.abs() < 1.0 / LARGEST { 0.0 } else { end.clamp(-LARGEST, LARGEST) });
    if high - low > 1e-9 * high.abs() {
        [low, high]
    } else if high == 0.0 {
        [-1.0, 1.0]
    } else {
        [high - high.abs() / 2.0, high + high.abs() / 2.0]
    }
}

/// 1, 2 and 5 times the powers of ten, from `least` upwards.
fn round_steps(least: f64) -> impl Iterator<Item = f64> {
    let first = least.max(f64::MIN_POSITIVE).log10().floor() as i32;
    let powers = (first..=f64::MAX_10_EXP - 1).map(|exponent| 10_f64.powf(exponent.into()));
    powers
        .flat_map(|power| [power, 2.0 * power, 5.0 * power])
        .filter(move |step| *step >= least * (1.0 - 1e-9))
}

fn round_up(value: f64) -> f64 {
    round_steps(value).next().unwrap_or(value)
}

fn round_down(value: f64) -> f64 {
    round_steps(value / 3.0).take_while(|step| *step <= value * (1.0 + 1e-9)).last().unwrap_or(value)
}

fn multiples(low: f64, high: f64, step: f64) -> impl Iterator<Item = f64> {
    let first = (low / step - 1e-6).ceil() as i64;
    let last = (high / step + 1e-6).floor() as i64;
    (first..=last).map(move |count| count as f64 * step)
}

fn linear_ticks(low: f64, high: f64, step: f64) -> Vec<Tick> {
    let largest = low.abs().max(high.abs());
    multiples(low, high, step).map(|value| Tick { value, label: label(value, largest, step) }).collect()
}

fn log_ticks(low: f64, high: f64, most: usize) -> Vec<Tick> {
    let all: Vec<f64> = round_steps(low).take_while(|value| *value <= high * (1.0 + 1e-9)).collect();
    let is_power = |value: &f64| (value.log10() - value.log10().round()).abs() < 1e-6;
    let powers: Vec<f64> = all.iter().copied().filter(is_power).collect();
    let values = if all.len() <= most || powers.len() < 2 { all } else { powers };
    let stride = values.len().div_ceil(most).max(1);
    values
        .into_iter()
        .step_by(stride)
        .map(|value| Tick { value, label: label(value, value, value) })
        .collect()
}

fn clock_ticks(low: f64, high: f64, least_step: f64) -> Vec<Tick> {
    let hours = round_steps(least_step / 3600.0).map(|hours| 3600.0 * hours);
    let step = CLOCK_STEPS.into_iter().chain(hours).find(|step| *step >= least_step).unwrap_or(high - low);
    let label = |seconds: f64| {
        let whole = seconds.abs().round() as u64;
        let parts = [(whole / 3600, 'h'), (whole / 60 % 60, 'm'), (whole % 60, 's')];
        let parts = parts.into_iter().filter(|(count, _)| *count > 0);
        let text: String = parts.map(|(count, unit)| format!("{count}{unit}")).collect();
        if text.is_empty() { "0".into() } else { text }
    };
    multiples(low, high, step).map(|value| Tick { value, label: label(value) }).collect()
}

/// A multiple of `step`, in the notation that suits the `largest` value of its axis.
fn label(value: f64, largest: f64, step: f64) -> String {
    if value == 0.0 {
        return "0".into();
    }
    let last_place = (step.log10() + 1e-6).floor() as i32;
    let (exponent, suffix) = match largest * (1.0 + 1e-9) {
        ..1e-3 | 1e12.. => {
            let exponent = (value.abs().log10() + 1e-9).floor() as i32;
            (exponent, format!("e{exponent}"))
        }
        1e9.. => (9, "G".into()),
        1e6.. if value.abs() >= 1e6 => (6, "M".into()),
        1e4.. => (3, "k".into()),
        _ => (0, String::new()),
    };
    let decimals = (exponent - last_place).max(0) as usize;
    let digits = format!("{:.decimals$}", value / 10_f64.powf(exponent.into()));
    let digits = if decimals > 0 { digits.trim_end_matches('0').trim_end_matches('.') } else { &digits };
    format!("{digits}{suffix}")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::env::Rng;

    fn labels(scale: &Scale) -> String {
        scale.ticks.iter().map(|tick| tick.label.as_str()).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn ticks_are_round() {
        let vertical = |range, is_log, rows| labels(&Scale::vertical(range, is_log, rows));
        assert_eq!(vertical([0.0, 1.0], false, 6), "0 0.5 1");
        assert_eq!(vertical([0.001, 0.001], false, 6), "0.0005 0.001 0.0015");
        assert_eq!(vertical([-0.0341, 0.0138], false, 7), "-0.04 -0.02 0 0.02");
        assert_eq!(vertical([3e-7, 3.2e-7], false, 6), "3e-7 3.1e-7 3.2e-7");
        assert_eq!(vertical([0.0012, 0.4], true, 6), "0.001 0.01 0.1");
        let steps = XAxis::default();
        assert_eq!(labels(&Scale::horizontal([0.0, 557_056.0], &steps, 32)), "0 200k 400k");
        assert_eq!(labels(&Scale::horizontal([0.0, 2e6], &steps, 32)), "0 500k 1M 1.5M 2M");
        let time = XAxis { is_seconds: true, ..XAxis::default() };
        assert_eq!(labels(&Scale::horizontal([0.0, 5500.0], &time, 32)), "0 30m 1h 1h30m");
    }

    #[test]
    fn any_range_is_covered_and_has_ticks_that_say_their_values() {
        let mut rng = Rng::new(0);
        let number =
            |rng: &mut Rng| (rng.below(2001) as f64 - 1000.0) * 10_f64.powi(rng.below(40) as i32 - 25);
        for _ in 0..5000 {
            let low = number(&mut rng);
            let high = low + number(&mut rng).abs();
            let is_log = low > 0.0 && rng.below(2) == 0;
            let scale = Scale::vertical([low, high], is_log, 3 + rng.below(30));
            let shown = labels(&scale);
            for end in [low, high] {
                assert!((-1e-6..=1.0 + 1e-6).contains(&scale.share(end).unwrap()), "{low} {high}: {shown}");
            }
            assert!(scale.ticks.len() >= if is_log { 1 } else { 2 }, "{low} {high}: {shown}");
            for tick in &scale.ticks {
                let written = tick.label.replace('k', "e3").replace('M', "e6").replace('G', "e9");
                let error = (written.parse::<f64>().unwrap() - tick.value).abs();
                assert!(error <= 1e-11 * tick.value.abs(), "{low} {high}: {shown}");
            }
        }
    }
}
