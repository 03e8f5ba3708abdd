//! One metric's history in bounded memory. Thinning keeps means and extremes.

const MAX_POINTS: usize = 2048;

/// What a curve is drawn against.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Axis {
    Updates,
    EnvSteps,
    Seconds,
}

/// Neighbouring values, merged.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Point {
    /// Where the last of them stands on each axis.
    at: [f64; 3],
    count: u64,
    pub mean: f64,
    pub low: f64,
    pub high: f64,
}

impl Point {
    pub fn on(&self, axis: Axis) -> f64 {
        self.at[axis as usize]
    }

    fn then(self, next: Self) -> Self {
        let count = self.count + next.count;
        let share = next.count as f64 / count as f64;
        let mean = self.mean * (1.0 - share) + next.mean * share;
        Self { at: next.at, count, mean, low: self.low.min(next.low), high: self.high.max(next.high) }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Series {
    points: Vec<Point>,
    values_per_point: u64,
    pub last: f64,
}

impl Default for Series {
    fn default() -> Self {
        Self { points: Vec::new(), values_per_point: 1, last: 0.0 }
    }
}

impl Series {
    /// `at` has a place for each [`Axis`].
    #[inline]
    pub(super) fn push(&mut self, at: [f64; 3], value: f64) {
        self.last = value;
        let point = Point { at, count: 1, mean: value, low: value, high: value };
        // Nearly every value of a long run ends here, without a call.
        match self.points.last_mut() {
            Some(open) if open.count < self.values_per_point => *open = open.then(point),
            _ => self.take_in(point),
        }
    }

    pub(super) fn append(&mut self, later: &Self) {
        self.last = later.last;
        // Both halves get the coarser one's resolution.
        while self.values_per_point < later.values_per_point {
            self.thin();
        }
        later.points.iter().for_each(|point| self.take_in(*point));
    }

    fn take_in(&mut self, point: Point) {
        match self.points.last_mut() {
            Some(open) if open.count < self.values_per_point => *open = open.then(point),
            _ => self.points.push(point),
        }
        if self.points.len() > MAX_POINTS {
            self.thin();
        }
    }

    fn thin(&mut self) {
        self.points =
            self.points.chunks(2).filter_map(|pair| pair.iter().copied().reduce(Point::then)).collect();
        self.values_per_point *= 2;
    }

    pub fn points(&self) -> &[Point] {
        &self.points
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_series_stays_small_and_keeps_its_spike() {
        let mut series = Series::default();
        for step in 0..100_000 {
            series.push([f64::from(step); 3], if step == 12_345 { 50.0 } else { 1.0 });
        }
        let spikes: Vec<&Point> = series.points().iter().filter(|point| point.high == 50.0).collect();
        assert!((MAX_POINTS / 2..=MAX_POINTS).contains(&series.points().len()));
        assert_eq!((spikes.len(), spikes[0].low), (1, 1.0));
        assert!((spikes[0].on(Axis::Updates) - 12_345.0).abs() < 64.0);
        assert_eq!(series.points().iter().map(|point| point.count).sum::<u64>(), 100_000);
    }
}
