//! One metric's history in bounded memory. Thinning keeps means and extremes.

/// What a curve is drawn against.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Axis {
    Updates,
    EnvSteps,
    Seconds,
}

/// Where a value stands on each [`Axis`].
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Place {
    pub update: f64,
    pub env_steps: f64,
    pub seconds: f64,
}

impl Place {
    /// For a log that counts one kind of step.
    pub fn at_step(step: f64, seconds: f64) -> Self {
        Self { update: step, env_steps: step, seconds }
    }
}

/// Neighbouring values, merged. A screen holds millions, so what is only drawn has single precision.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Point {
    update: f64,
    env_steps: f64,
    last: f64,
    seconds: f32,
    mean: f32,
    low: f32,
    high: f32,
    count: u32,
}

fn single(value: f64) -> f32 {
    (value as f32).clamp(f32::MIN, f32::MAX)
}

impl Point {
    #[inline]
    fn new(place: Place, value: f64) -> Self {
        let rounded = single(value);
        Self {
            update: place.update,
            env_steps: place.env_steps,
            last: value,
            seconds: place.seconds as f32,
            mean: rounded,
            low: rounded,
            high: rounded,
            count: 1,
        }
    }

    /// Where the last of its values stands.
    #[inline]
    pub fn on(&self, axis: Axis) -> f64 {
        match axis {
            Axis::Updates => self.update,
            Axis::EnvSteps => self.env_steps,
            Axis::Seconds => self.seconds.clamp(f32::MIN, f32::MAX).into(),
        }
    }

    /// The last of its values, exactly.
    #[inline]
    pub fn last(&self) -> f64 {
        self.last
    }

    #[inline]
    pub fn mean(&self) -> f64 {
        self.widened(self.mean).clamp(self.low(), self.high())
    }

    #[inline]
    pub fn low(&self) -> f64 {
        self.widened(self.low).min(self.last)
    }

    #[inline]
    pub fn high(&self) -> f64 {
        self.widened(self.high).max(self.last)
    }

    /// How many values it stands for.
    #[inline]
    pub fn count(&self) -> u64 {
        self.count.into()
    }

    /// A lone value and a constant stay exact.
    #[inline]
    fn widened(&self, rounded: f32) -> f64 {
        if self.low == self.high { self.last } else { rounded.into() }
    }

    #[inline]
    fn sum(&self) -> f64 {
        f64::from(self.mean) * f64::from(self.count)
    }

    /// A quick [`Self::then`] for one value that fits single precision.
    #[inline]
    fn add(&mut self, place: Place, value: f64, sum: f64) {
        let rounded = value as f32;
        self.update = place.update;
        self.env_steps = place.env_steps;
        self.seconds = place.seconds as f32;
        self.last = value;
        self.count += 1;
        self.mean = (sum / f64::from(self.count)) as f32;
        // `min` and `max` take longer, since they look for NaN.
        self.low = if rounded < self.low { rounded } else { self.low };
        self.high = if rounded > self.high { rounded } else { self.high };
    }

    /// `sum` is that of the values of both.
    fn then(self, next: Self, sum: f64) -> Self {
        let count = self.count.saturating_add(next.count);
        let mean = (sum / f64::from(count)) as f32;
        Self { count, mean, low: self.low.min(next.low), high: self.high.max(next.high), ..next }
    }
}

/// The values of a series that were NaN or infinite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct NotFinite {
    pub count: u64,
    pub first_step: f64,
}

/// It has no points if none of its values was finite.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Series {
    points: Vec<Point>,
    max_points: usize,
    values_per_point: u32,
    /// The sum of the last point's values. A running mean in single precision would drift.
    open_sum: f64,
    not_finite: Option<NotFinite>,
    /// The last finite value, or NaN if there is none.
    pub last: f64,
}

impl Series {
    /// Once it has more values than `max_points`, it has at least half that many points.
    pub fn new(max_points: usize) -> Self {
        Self {
            points: Vec::new(),
            max_points: max_points.max(2),
            values_per_point: 1,
            open_sum: 0.0,
            not_finite: None,
            last: f64::NAN,
        }
    }

    #[inline]
    pub fn push(&mut self, place: Place, value: f64) {
        match self.points.last_mut() {
            // Nearly every value of a long run ends here, without a call.
            Some(open) if open.count < self.values_per_point && value.abs() <= f32::MAX.into() => {
                self.last = value;
                self.open_sum += value;
                open.add(place, value, self.open_sum);
            }
            _ if value.is_finite() => self.take_in(Point::new(place, value)),
            _ => self.note(NotFinite { count: 1, first_step: place.update }),
        }
    }

    pub(super) fn append(&mut self, later: &Self) {
        // Both halves get the coarser one's resolution.
        while self.values_per_point < later.values_per_point {
            self.thin();
        }
        later.points.iter().for_each(|point| self.take_in(*point));
        if let Some(not_finite) = later.not_finite {
            self.note(not_finite);
        }
    }

    fn note(&mut self, later: NotFinite) {
        self.not_finite.get_or_insert(NotFinite { count: 0, ..later }).count += later.count;
    }

    fn take_in(&mut self, point: Point) {
        self.last = point.last;
        match self.points.last_mut() {
            Some(open) if open.count < self.values_per_point => {
                self.open_sum += point.sum();
                *open = open.then(point, self.open_sum);
            }
            _ => self.begin(point),
        }
    }

    fn begin(&mut self, point: Point) {
        let length = self.points.len();
        if length == self.max_points {
            self.thin();
            return self.take_in(point);
        }
        if length == self.points.capacity() {
            self.points.reserve_exact(length.max(4).min(self.max_points - length));
        }
        self.open_sum = point.sum();
        self.points.push(point);
    }

    fn thin(&mut self) {
        let halved = self.points.len().div_ceil(2);
        for index in 0..halved {
            let first = self.points[2 * index];
            let second = self.points.get(2 * index + 1);
            self.points[index] =
                second.map_or(first, |second| first.then(*second, first.sum() + second.sum()));
        }
        self.points.truncate(halved);
        self.open_sum = self.points.last().map_or(0.0, Point::sum);
        self.values_per_point = self.values_per_point.saturating_mul(2);
    }

    /// Gives back the room for further points, which most runs never need.
    pub(super) fn shrink(&mut self) {
        // The allocator would not move a block that stays more than half full.
        self.points = self.points.clone();
    }

    #[inline]
    pub fn points(&self) -> &[Point] {
        &self.points
    }

    /// How many finite values it has taken in.
    pub fn count(&self) -> u64 {
        self.points.iter().map(Point::count).sum()
    }

    /// The step of [`Self::last`], which for gridlab's own runs is the update. It is NaN if there is none.
    pub fn last_step(&self) -> f64 {
        self.points.last().map_or(f64::NAN, |point| point.update)
    }

    pub fn not_finite(&self) -> Option<NotFinite> {
        self.not_finite
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn series_of(max_points: usize, values: impl IntoIterator<Item = f64>) -> Series {
        let mut series = Series::new(max_points);
        for (step, value) in values.into_iter().enumerate() {
            series.push(Place::at_step(step as f64, 0.0), value);
        }
        series
    }

    #[test]
    fn a_long_series_stays_small_and_keeps_its_spike() {
        for max_points in [3, 96, 2047] {
            let values = (0..100_000).map(|step| if step == 12_345 { 50.0 } else { 1.0 });
            let series = series_of(max_points, values);
            let spikes: Vec<&Point> = series.points().iter().filter(|point| point.high() == 50.0).collect();
            assert!(series.points().len() >= max_points / 2 && series.points.capacity() <= max_points);
            assert_eq!((spikes.len(), spikes[0].low()), (1, 1.0));
            assert!((spikes[0].on(Axis::Updates) - 12_345.0).abs() < spikes[0].count() as f64);
            assert!((spikes[0].mean() - 1.0 - 49.0 / spikes[0].count() as f64).abs() < 1e-6);
            assert_eq!((series.count(), series.last_step()), (100_000, 99_999.0));
        }
    }

    #[test]
    fn steps_and_constants_stay_exact() {
        let mut series = series_of(4, [0.1; 100]);
        series.push(Place::at_step(1e15 + 1.0, 0.0), 0.1);
        assert!(series.points().iter().all(|point| [point.low(), point.mean(), point.high()] == [0.1; 3]));
        assert_eq!(series.last_step(), 1e15 + 1.0);
    }

    #[test]
    fn values_that_are_not_finite_are_counted_and_never_drawn() {
        let series = series_of(2, [1e300, -1e300, 2.0, f64::NAN, f64::INFINITY]);
        assert_eq!((series.count(), series.last, series.last_step()), (3, 2.0, 2.0));
        assert_eq!(series.not_finite(), Some(NotFinite { count: 2, first_step: 3.0 }));
        assert!(series.points().iter().all(|point| point.mean().is_finite() && point.high().is_finite()));
    }
}
