//! The ranges of the figures that users give.

#[derive(Clone, Copy, Debug, thiserror::Error)]
pub(crate) enum BadFigure {
    #[error("{0} is not a probability from 0 to 1")]
    NoProbability(f64),
    #[error("{0} is not a finite number")]
    NotFinite(f64),
    #[error("{0} is not a finite number of at least 0")]
    Negative(f64),
}

pub(crate) fn check_probability(value: f64) -> Result<(), BadFigure> {
    if (0.0..=1.0).contains(&value) { Ok(()) } else { Err(BadFigure::NoProbability(value)) }
}

pub(crate) fn check_value(value: f64) -> Result<(), BadFigure> {
    if value.is_finite() { Ok(()) } else { Err(BadFigure::NotFinite(value)) }
}

pub(crate) fn check_not_negative(value: f64) -> Result<(), BadFigure> {
    if value >= 0.0 && value.is_finite() { Ok(()) } else { Err(BadFigure::Negative(value)) }
}
