//! Which values a chart makes room for.

use super::{Chart, Curve};

/// This share of a curve's values, at either end, may be outliers.
const TAIL: f64 = 0.05;
/// Fewer values than this have no outliers.
const MIN_VALUES: usize = 5;
/// An outlier lies further from the other values than so many times their spread.
const FENCE: f64 = 2.0;
/// A dim curve gets room if its values are at most so many times the size of the bright ones.
const DIM_REACH: f64 = 4.0;

pub(super) fn of_x(chart: &Chart) -> [f64; 2] {
    let xs = chart.curves.iter().flat_map(|curve| &curve.points).map(|[x, _]| *x);
    let shown = xs.filter(|x| !chart.x.is_log || *x > 0.0);
    chart.x.range.or_else(|| extent(shown)).unwrap_or([1.0, 1.0])
}

/// `None` if there is nothing to draw.
pub(super) fn of_values(chart: &Chart) -> Option<[f64; 2]> {
    let is_shown = |y: &f64| y.is_finite() && (!chart.y.is_log || *y > 0.0);
    let all = extent(chart.curves.iter().flat_map(values).filter(is_shown))?;
    if chart.y.is_rate && !chart.y.is_log && all[0] >= 0.0 && all[1] <= 1.0 {
        return Some([0.0, 1.0]);
    }
    // A log scale has room for spikes.
    let range = if chart.y.fits_outliers || chart.y.is_log { all } else { without_outliers(chart)? };
    extent(range.into_iter().chain(chart.baseline.filter(is_shown)))
}

fn without_outliers(chart: &Chart) -> Option<[f64; 2]> {
    let dim = chart.curves.iter().filter(|curve| curve.bright.is_none());
    let dim: Vec<[f64; 2]> = dim.filter_map(usual_values).collect();
    let Some(bright) = extent(chart.bright().filter_map(usual_values).flatten()) else {
        return extent(dim.into_iter().flatten());
    };
    // One run that has diverged must not flatten the chosen one. But where most curves are, there is room.
    let mut sizes: Vec<f64> = dim.iter().chain([&bright]).map(|range| size(*range)).collect();
    sizes.sort_by(f64::total_cmp);
    let reach = DIM_REACH * size(bright).max(sizes[(sizes.len() - 1) / 2]);
    extent(dim.into_iter().filter(|range| size(*range) <= reach).flatten().chain(bright))
}

fn usual_values(curve: &Curve) -> Option<[f64; 2]> {
    let mut sorted: Vec<f64> = values(curve).filter(|y| y.is_finite()).collect();
    if curve.points.len() < MIN_VALUES || sorted.len() < MIN_VALUES {
        return extent(sorted);
    }
    sorted.sort_by(f64::total_cmp);
    // One spike is at most a point and both ends of its band.
    let values_per_point = sorted.len().div_ceil(curve.points.len());
    let tail = ((sorted.len() as f64 * TAIL).ceil() as usize).max(values_per_point);
    let low = sorted[tail];
    let high = sorted[sorted.len() - 1 - tail];
    if high <= low {
        return extent(sorted);
    }
    let allowed = low - FENCE * (high - low)..=high + FENCE * (high - low);
    extent(sorted.into_iter().filter(|y| allowed.contains(y)))
}

fn values(curve: &Curve) -> impl Iterator<Item = f64> {
    let band = curve.band.iter().flat_map(|spread| [spread.low, spread.high]);
    curve.points.iter().chain(&curve.extremes).map(|[_, y]| *y).chain(band)
}

fn size([low, high]: [f64; 2]) -> f64 {
    low.abs().max(high.abs())
}

fn extent(values: impl IntoIterator<Item = f64>) -> Option<[f64; 2]> {
    values.into_iter().map(|y| [y, y]).reduce(|[low, high], [y, _]| [low.min(y), high.max(y)])
}

#[cfg(test)]
mod tests {
    use super::*;

    fn curve(bright: Option<usize>, value: impl Fn(f64) -> f64) -> Curve {
        let points = (1..=10).map(f64::from).map(|x| [x, value(x)]).collect();
        Curve { bright, points, ..Curve::default() }
    }

    #[test]
    fn a_spike_sets_the_range_only_when_asked_to() {
        for spike in [5000.0, -5000.0] {
            let curves = vec![curve(Some(0), |x| if x == 4.0 { spike } else { x })];
            let mut chart = Chart { curves, ..Chart::default() };
            assert_eq!(of_values(&chart), Some([1.0, 10.0]));
            chart.y.fits_outliers = true;
            assert!(of_values(&chart).unwrap().contains(&spike));
        }
    }

    #[test]
    fn dim_curves_get_room_unless_they_have_diverged() {
        let curves = vec![curve(Some(0), |x| x), curve(None, |x| 2.0 * x), curve(None, |x| 1e6 * x)];
        assert_eq!(of_values(&Chart { curves, ..Chart::default() }), Some([1.0, 20.0]));
        let curves = vec![curve(Some(0), |_| 0.0), curve(None, |x| 20.0 * x), curve(None, |x| 30.0 * x)];
        assert_eq!(of_values(&Chart { curves, ..Chart::default() }), Some([0.0, 300.0]));
    }

    #[test]
    fn a_rate_in_percent_is_not_cut_at_one() {
        let mut chart = Chart { curves: vec![curve(Some(0), |x| x / 20.0)], ..Chart::default() };
        chart.y.is_rate = true;
        assert_eq!(of_values(&chart), Some([0.0, 1.0]));
        chart.curves = vec![curve(Some(0), |x| 10.0 * x)];
        assert_eq!(of_values(&chart), Some([10.0, 100.0]));
    }
}
