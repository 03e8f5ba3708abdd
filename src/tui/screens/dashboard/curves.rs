//! Turning the series of one run, or of a group's seeds, into one curve.

use crate::logs::{Axis, Point, Series};
use crate::report::iqm;
use crate::tui::widgets::{Curve, Spread};

/// The part of an axis that is shown, and how many points a curve may have there.
#[derive(Clone, Copy)]
pub(super) struct Window {
    pub axis: Axis,
    pub range: [f64; 2],
    pub max_points: usize,
}

pub(super) struct Resampled {
    pub curve: Curve,
    /// How many logged values of a run each point stands for, on average.
    pub values_per_point: f64,
}

/// The values of a series between one place of the grid and the next.
struct Bucket {
    mean: f64,
    low: f64,
    high: f64,
    count: u64,
}

/// Several series give their interquartile mean, with a band from the lowest to the highest.
pub(super) fn resample(all: &[&Series], window: Window) -> Resampled {
    let grid = grid(all, window);
    let buckets: Vec<Vec<Option<Bucket>>> =
        all.iter().map(|series| buckets(series, &grid, window.axis)).collect();
    let mut curve = Curve::default();
    let mut means = Vec::new();
    for (index, x) in grid.iter().copied().enumerate() {
        let here = || buckets.iter().filter_map(|buckets| buckets[index].as_ref());
        means.clear();
        means.extend(here().map(|bucket| bucket.mean));
        if means.is_empty() {
            continue;
        }
        curve.points.push([x, iqm(&means)]);
        if all.len() == 1 {
            curve.extremes.extend(here().flat_map(|bucket| [[x, bucket.low], [x, bucket.high]]));
        } else {
            let low = means.iter().copied().fold(f64::MAX, f64::min);
            let high = means.iter().copied().fold(f64::MIN, f64::max);
            curve.band.push(Spread { x, low, high });
        }
    }
    let counts = buckets.iter().flatten().flatten().map(|bucket| bucket.count).filter(|count| *count > 0);
    let values_per_point = counts.clone().sum::<u64>() as f64 / counts.count().max(1) as f64;
    Resampled { curve, values_per_point }
}

/// The series that has come furthest.
pub(super) fn longest<'a>(all: &[&'a Series], axis: Axis) -> Option<&'a Series> {
    all.iter().copied().max_by(|one, other| end_of(one, axis).total_cmp(&end_of(other, axis)))
}

pub(super) fn start_of(series: &Series, axis: Axis) -> f64 {
    series.points().first().map_or(0.0, |point| point.on(axis))
}

pub(super) fn end_of(series: &Series, axis: Axis) -> f64 {
    series.points().last().map_or(0.0, |point| point.on(axis))
}

/// The logged point that lies nearest to `x`.
pub(super) fn nearest(series: &Series, axis: Axis, x: f64) -> Option<&Point> {
    let points = series.points();
    let after = points.partition_point(|point| point.on(axis) < x);
    let around = &points[after.saturating_sub(1)..points.len().min(after + 1)];
    around.iter().min_by(|one, other| (one.on(axis) - x).abs().total_cmp(&(other.on(axis) - x).abs()))
}

/// The curve's mean height up to an environment step. A run that has not come so far keeps its last value.
pub(super) fn mean_up_to(series: &Series, horizon: f64) -> f64 {
    let mut reached = 0.0;
    let mut mean = 0.0;
    for point in series.points() {
        let next = point.on(Axis::EnvSteps).min(horizon).max(reached);
        mean += point.mean() * ((next - reached) / horizon);
        reached = next;
    }
    mean + series.last * (1.0 - reached / horizon)
}

/// Places of the longest series, with one beyond each edge so that a zoomed line reaches the edge.
fn grid(all: &[&Series], Window { axis, range: [left, right], max_points }: Window) -> Vec<f64> {
    let points = longest(all, axis).map_or(&[][..], Series::points);
    let first = points.partition_point(|point| point.on(axis) < left).saturating_sub(1);
    let end = points.len().min(points.partition_point(|point| point.on(axis) <= right) + 1).max(first);
    let shown = &points[first..end];
    let is_outside = |point: &Point| point.on(axis) < left;
    if shown.last().is_some_and(is_outside) || shown.first().is_some_and(|point| point.on(axis) > right) {
        return Vec::new();
    }
    // Counted from the start, so that a growing run keeps the places that it has.
    let stride = shown.len().div_ceil(max_points.max(1)).next_power_of_two();
    let mut grid: Vec<f64> =
        shown.iter().step_by(stride).chain(shown.last()).map(|point| point.on(axis)).collect();
    grid.dedup_by(|later, earlier| later <= earlier);
    grid
}

/// Where a series has no value of its own, it is interpolated. Beyond its ends it has none.
fn buckets(series: &Series, grid: &[f64], axis: Axis) -> Vec<Option<Bucket>> {
    let points = series.points();
    let mut next = grid.first().map_or(0, |first| points.partition_point(|point| point.on(axis) < *first));
    let mut buckets = Vec::with_capacity(grid.len());
    for x in grid {
        let length = points[next..].iter().take_while(|point| point.on(axis) <= *x).count();
        let within = &points[next..next + length];
        next += length;
        buckets.push(match (within, next.checked_sub(1), points.get(next)) {
            ([], Some(before), Some(after)) => Some(between(&points[before], after, axis, *x)),
            ([], ..) => None,
            _ => Some(merged(within)),
        });
    }
    buckets
}

fn merged(points: &[Point]) -> Bucket {
    let count: u64 = points.iter().map(Point::count).sum();
    let mut bucket = Bucket { mean: 0.0, low: f64::MAX, high: f64::MIN, count };
    for point in points {
        bucket.mean += point.mean() * (point.count() as f64 / count as f64);
        bucket.low = bucket.low.min(point.low());
        bucket.high = bucket.high.max(point.high());
    }
    Bucket { mean: bucket.mean.clamp(bucket.low, bucket.high), ..bucket }
}

fn between(before: &Point, after: &Point, axis: Axis, x: f64) -> Bucket {
    let width = after.on(axis) - before.on(axis);
    let share = if width > 0.0 { ((x - before.on(axis)) / width).clamp(0.0, 1.0) } else { 0.0 };
    let mean = before.mean() * (1.0 - share) + after.mean() * share;
    Bucket { mean, low: mean, high: mean, count: 0 }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::logs::Place;

    fn series(values: impl IntoIterator<Item = [f64; 2]>) -> Series {
        let mut series = Series::new(1 << 20);
        values.into_iter().for_each(|[step, value]| series.push(Place::at_step(step, 0.0), value));
        series
    }

    fn window(range: [f64; 2], max_points: usize) -> Window {
        Window { axis: Axis::EnvSteps, range, max_points }
    }

    #[test]
    fn seeds_with_other_steps_and_lengths_meet_on_one_grid() {
        let long = series([[0.0, 0.0], [10.0, 1.0], [20.0, 2.0], [30.0, 3.0]]);
        let short = series([[0.0, 2.0], [20.0, 6.0]]);
        let curve = resample(&[&short, &long], window([0.0, 30.0], 100)).curve;
        assert_eq!(curve.points, [[0.0, 1.0], [10.0, 2.5], [20.0, 4.0], [30.0, 3.0]]);
        assert_eq!(curve.band[1], Spread { x: 10.0, low: 1.0, high: 4.0 });
    }

    #[test]
    fn training_for_longer_or_shorter_does_not_change_the_mean_of_a_curve() {
        for updates in [2, 4, 40] {
            let run =
                series((1..=updates).map(|update| [f64::from(10 * update), f64::from(update.min(2) - 1)]));
            assert_eq!(mean_up_to(&run, 40.0), 0.75);
        }
    }

    #[test]
    fn thinning_keeps_a_spike_and_zooming_shows_every_value() {
        let run = series((0..10_000).map(|step| [step.into(), if step == 5001 { 9.0 } else { 1.0 }]));
        let whole = resample(&[&run], window([0.0, 1e4], 100));
        assert!(whole.curve.points.len() <= 101 && whole.values_per_point > 100.0);
        assert_eq!(whole.curve.extremes.iter().filter(|[_, y]| *y == 9.0).count(), 1);
        let near = resample(&[&run], window([5000.0, 5002.0], 100));
        assert_eq!(near.curve.points[1..4], [[5000.0, 1.0], [5001.0, 9.0], [5002.0, 1.0]]);
        assert_eq!(nearest(&run, Axis::EnvSteps, 5001.4).unwrap().last(), 9.0);
    }
}
