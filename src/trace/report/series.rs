//! A probability over time, in bounded memory.

use crate::time::Time;

/// Estimates can come at 1 kHz for hours, and a chart is about a thousand pixels wide.
const MAX_POINTS: usize = 4_000;
const BUCKETS: i64 = 600;

/// Each value holds until the next. Times never go back.
#[derive(Default)]
pub(super) struct Series(Vec<(Time, f64)>);

impl Series {
    pub(super) fn points(&self) -> &[(Time, f64)] {
        &self.0
    }

    pub(super) fn push(&mut self, time: Time, value: f64) {
        if self.0.last().is_some_and(|&(_, last)| last == value) {
            return;
        }
        self.0.push((time, value));
        if self.0.len() > MAX_POINTS {
            self.thin();
        }
    }

    /// The lowest and the highest value.
    pub(super) fn range(&self) -> (f64, f64) {
        self.0.iter().fold((1.0, 0.0), |(low, high), &(_, value)| (value.min(low), value.max(high)))
    }

    pub(super) fn was_uncertain(&self) -> bool {
        self.0.iter().any(|&(_, value)| is_uncertain(value))
    }

    /// Keeps the lowest, the highest and the last value of each stretch of time, so that a short
    /// dip, which may be the reason for a decision, stays in sight.
    fn thin(&mut self) {
        let (first, last) = (self.0[0], self.0[self.0.len() - 1]);
        let width = (last.0 - first.0).micros() / BUCKETS + 1;
        let bucket = |&(time, _): &(Time, f64)| (time - first.0).micros() / width;
        let mut kept = vec![first];
        for points in self.0[1..].chunk_by(|a, b| bucket(a) == bucket(b)) {
            let by_value = |&a: &usize, &b: &usize| points[a].1.total_cmp(&points[b].1);
            let all = 0..points.len();
            let mut chosen =
                [all.clone().min_by(by_value), all.clone().max_by(by_value), all.last()];
            chosen.sort_unstable();
            kept.extend(chosen.into_iter().flatten().map(|index| points[index]));
        }
        kept.dedup();
        self.0 = kept;
    }
}

pub(super) fn is_uncertain(probability: f64) -> bool {
    probability > 0.0 && probability < 1.0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thinning_keeps_the_ends_and_a_single_dip() {
        let mut series = Series::default();
        let point = |n: i64| {
            let value = if n == 12_345 { 0.01 } else { 0.8 + (n % 7) as f64 / 100.0 };
            (Time::from_micros(n * 1_000), value)
        };
        (0..100_000).map(point).for_each(|(time, value)| series.push(time, value));
        let points = series.points();
        assert!(points.len() <= MAX_POINTS && points.is_sorted_by_key(|point| point.0));
        assert!([0, 12_345, 99_999].iter().all(|&n| points.contains(&point(n))));
    }
}
