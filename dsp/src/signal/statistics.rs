//! Peaks, medians and detection statistics.

/// The index of the greatest value; 0 if there is none.
pub(crate) fn argmax(values: &[f32]) -> usize {
    (0..values.len()).max_by(|&a, &b| values[a].total_cmp(&values[b])).unwrap_or(0)
}

/// Where the parabola through three values peaks, from -0.5 to 0.5 steps, and how high.
pub(crate) fn parabolic_peak([before, at, after]: [f32; 3]) -> (f64, f32) {
    let bend = 2.0 * at - before - after;
    let offset = if bend > 0.0 { (0.5 * (after - before) / bend).clamp(-0.5, 0.5) } else { 0.0 };
    (f64::from(offset), at + 0.25 * (after - before) * offset)
}

/// The value at `index` between its two neighbours. The ends of `values` are neighbours too.
pub(crate) fn around(values: &[f32], index: usize) -> [f32; 3] {
    [values.len() - 1, 0, 1].map(|step| values[(index + step) % values.len()])
}

pub(crate) fn mean(values: &[f32]) -> f32 {
    values.iter().sum::<f32>() / values.len() as f32
}

/// Minus the logarithm of the Chernoff bound on the chance that so many `terms`, each the power of
/// complex noise of unit variance, add up to `sum`. Noise reaches `x` less than once in eˣ tries.
pub(crate) fn detection_statistic(sum: f32, terms: f32) -> f32 {
    if sum > terms { sum - terms - terms * (sum / terms).ln() } else { 0.0 }
}

/// The middle value; 0 if there is none.
pub(crate) fn median(values: impl IntoIterator<Item = f32>) -> f32 {
    let mut values: Vec<_> = values.into_iter().collect();
    let middle = values.len() / 2;
    if values.is_empty() { 0.0 } else { *values.select_nth_unstable_by(middle, f32::total_cmp).1 }
}
