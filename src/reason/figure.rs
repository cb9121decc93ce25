//! How a probability is shown.

/// Two decimals, or more where those would show a doubtful thing as certain.
pub(crate) fn figure(probability: f64) -> String {
    match probability {
        p if p > 0.0 && p < 0.005 => format!("{p:.1e}"),
        p if p < 1.0 && p > 0.995 => format!("{:.3}", p.min(0.999)),
        p => format!("{p:.2}"),
    }
}
