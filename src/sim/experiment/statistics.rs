//! Means, shares and ratios with 95% intervals. Episodes count as independent samples.

use super::Row;

/// The normal distribution's 97.5% point.
const Z: f64 = 1.96;

/// A figure and its 95% interval, which is NaN where one sample cannot give it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Estimate {
    pub(super) value: f64,
    pub(super) low: f64,
    pub(super) high: f64,
}

/// A figure that each episode has.
#[derive(Clone, Copy)]
pub(super) struct Measure {
    pub(super) name: &'static str,
    pub(super) decimals: usize,
    pub(super) of: fn(&Row) -> f64,
}

pub(super) const MEASURES: [Measure; 3] = [
    Measure { name: "Replans", decimals: 2, of: |row| f64::from(row.replans) },
    Measure { name: "Actions", decimals: 1, of: |row| row.actions as f64 },
    Measure { name: "Makespan (s)", decimals: 1, of: |row| row.makespan },
];

impl Measure {
    /// Over the episodes that reached the goal, as in the paper.
    pub(super) fn mean(&self, rows: &[&Row]) -> Option<Estimate> {
        let reached = rows.iter().filter(|row| row.goal_achieved);
        mean(&reached.map(|row| (self.of)(row)).collect::<Vec<_>>())
    }
}

/// The percentage of episodes that reached the goal.
pub(super) fn goals_reached(rows: &[&Row]) -> Option<Estimate> {
    percentage(rows.iter().filter(|row| row.goal_achieved).count(), rows.len())
}

/// With Wilson's interval, which stays sound near 0 and 100.
fn percentage(hits: usize, trials: usize) -> Option<Estimate> {
    let n = (trials > 0).then_some(trials as f64)?;
    let share = hits as f64 / n;
    let centre = share + Z * Z / (2.0 * n);
    let half = Z * (share * (1.0 - share) / n + Z * Z / (4.0 * n * n)).sqrt();
    let end = |end: f64| (100.0 * end / (1.0 + Z * Z / n)).clamp(0.0, 100.0);
    Some(Estimate { value: 100.0 * share, low: end(centre - half), high: end(centre + half) })
}

/// With Student's interval.
fn mean(samples: &[f64]) -> Option<Estimate> {
    let n = (!samples.is_empty()).then_some(samples.len() as f64)?;
    let value = samples.iter().sum::<f64>() / n;
    let variance = samples.iter().map(|sample| (sample - value).powi(2)).sum::<f64>() / (n - 1.0);
    let half = student(samples.len() - 1) * (variance / n).sqrt();
    Some(Estimate { value, low: value - half, high: value + half })
}

/// The ratio of the means of paired samples, with the delta method's interval. `None` where the
/// second mean is 0.
pub(super) fn ratio(pairs: &[(f64, f64)]) -> Option<Estimate> {
    let base = pairs.iter().map(|pair| pair.1).sum::<f64>();
    let value = (base > 0.0).then(|| pairs.iter().map(|pair| pair.0).sum::<f64>() / base)?;
    let residuals: Vec<_> = pairs.iter().map(|(own, other)| own - value * other).collect();
    let half = mean(&residuals)?.high * pairs.len() as f64 / base;
    Some(Estimate { value, low: value - half, high: value + half })
}

/// The 97.5% point of Student's t: exact for few degrees of freedom, then by Fisher's expansion.
fn student(degrees: usize) -> f64 {
    let n = degrees as f64;
    let expansion = || Z + 2.372 / n + 2.823 / (n * n) + 2.556 / n.powi(3);
    [f64::NAN, 12.706, 4.303, 3.182].get(degrees).copied().unwrap_or_else(expansion)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_near(estimate: Option<Estimate>, expected: [f64; 3]) {
        let Estimate { value, low, high } = estimate.unwrap();
        let near = [value, low, high].iter().zip(expected).all(|(a, b)| (a - b).abs() < 0.01);
        assert!(near, "{estimate:?} is not {expected:?}");
    }

    #[test]
    fn intervals_match_the_textbook() {
        assert_near(mean(&[1.0, 2.0, 3.0, 4.0, 5.0]), [3.0, 1.037, 4.963]);
        assert_near(percentage(10, 10), [100.0, 72.25, 100.0]);
        assert_near(percentage(50, 100), [50.0, 40.38, 59.62]);
        assert_near(ratio(&[(1.0, 2.0), (2.0, 4.0), (5.0, 10.0)]), [0.5; 3]);
        assert_near(ratio(&[(1.0, 2.0), (2.0, 2.0), (3.0, 2.0)]), [1.0, -0.242, 2.242]);
    }

    #[test]
    fn nothing_is_made_of_too_few_samples() {
        assert_eq!((mean(&[]), percentage(0, 0), ratio(&[(1.0, 0.0)])), (None, None, None));
        assert!(mean(&[1.0]).unwrap().high.is_nan());
    }
}
