//! An axis: what it shows, its range and its ticks.

/// A quantity along one side of a plot. Its range fits the data unless it is given.
#[derive(Clone, Debug)]
pub struct Axis {
    pub(super) label: String,
    range: Option<(f64, f64)>,
    logarithmic: bool,
}

impl Axis {
    /// `unit` is empty for a plain number.
    pub fn new(quantity: &str, unit: &str) -> Self {
        let label = if unit.is_empty() { quantity.into() } else { format!("{quantity} ({unit})") };
        Self { label, range: None, logarithmic: false }
    }

    /// What lies outside is cut off.
    pub fn range(self, low: f64, high: f64) -> Self {
        Self { range: Some((low, high)), ..self }
    }

    /// Values of zero or less are then left out.
    pub fn logarithmic(self) -> Self {
        Self { logarithmic: true, ..self }
    }

    /// Lays the axis from pixel `start` to pixel `end`.
    pub(super) fn scale(&self, values: impl Iterator<Item = f64>, start: f64, end: f64) -> Scale {
        let logarithmic = self.logarithmic;
        let warp = |value: f64| if logarithmic { value.log10() } else { value };
        let given = self.range.map(|(low, high)| (warp(low), warp(high)));
        let given = given.filter(|(low, high)| (high - low).is_normal() && low < high);
        let (mut low, mut high) = given.unwrap_or_else(|| extent(values.map(warp)));
        let spacing = if start < end { 70.0 } else { 36.0 };
        let step = round_step((high - low) / ((end - start).abs() / spacing).max(3.0));
        let step = if logarithmic { step.max(1.0) } else { step };
        if given.is_none() {
            (low, high) = ((low / step + 1e-9).floor() * step, (high / step - 1e-9).ceil() * step);
        }
        Scale { low, high, step, logarithmic, start, end }
    }
}

/// The least and the greatest of the finite values, moved apart if they are one.
fn extent(values: impl Iterator<Item = f64>) -> (f64, f64) {
    let pairs = values.filter(|value| value.abs() < 1e30).map(|value| (value, value));
    let (low, high) = pairs.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or((0.0, 1.0));
    let least = 1e-9 * high.abs().max(1.0);
    if high - low > least { (low, high) } else { (low - 0.5 - least, high + 0.5 + least) }
}

/// The 1, 2 or 5 times a power of ten that is nearest to `step`.
fn round_step(step: f64) -> f64 {
    let decade = 10f64.powf(step.log10().floor());
    let limits = [(1.4, 1.0), (3.2, 2.0), (7.1, 5.0)];
    decade * limits.iter().find(|(limit, _)| step / decade < *limit).map_or(10.0, |pair| pair.1)
}

/// An axis as it is drawn. On a logarithmic one, `low`, `high` and `step` are exponents.
#[derive(Clone, Copy, Debug)]
pub(super) struct Scale {
    low: f64,
    high: f64,
    step: f64,
    logarithmic: bool,
    pub start: f64,
    pub end: f64,
}

impl Scale {
    /// Where `value` lies, if it is a number that the axis can show.
    pub fn pixel(&self, value: f64) -> Option<f64> {
        let value = if self.logarithmic { value.log10() } else { value };
        value.is_finite().then(|| self.place(value).clamp(-1e5, 1e5))
    }

    pub fn holds(&self, pixel: f64) -> bool {
        (self.start.min(self.end) - 0.5..=self.start.max(self.end) + 0.5).contains(&pixel)
    }

    fn place(&self, warped: f64) -> f64 {
        self.start + (self.end - self.start) * (warped - self.low) / (self.high - self.low)
    }

    /// Each tick's pixel and text. The minor ticks of a logarithmic axis have no text.
    pub fn ticks(&self) -> Vec<(f64, String)> {
        let steps = (self.low / self.step).floor() as i64..=(self.high / self.step).ceil() as i64;
        let minors = if self.logarithmic && self.step == 1.0 { 2..10 } else { 0..0 };
        let tick = |index: i64| {
            let value = index as f64 * self.step;
            let minor = move |n: i32| (self.place(value + f64::from(n).log10()), String::new());
            minors.clone().map(minor).chain([(self.place(value), self.text(value))])
        };
        steps.flat_map(tick).filter(|tick| self.holds(tick.0)).collect()
    }

    fn text(&self, value: f64) -> String {
        let decimals = |exponent: f64| (-exponent - 1e-9).ceil().max(0.0) as usize;
        let text = match self.logarithmic {
            false => format!("{value:.*}", decimals(self.step.log10())),
            // A longer label would run into the name of the axis.
            true if value.abs() <= 3.0 => format!("{:.*}", decimals(value), 10f64.powf(value)),
            true => format!("1e{value}"),
        };
        text.replace('-', "\u{2212}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(axis: Axis, values: &[f64]) -> String {
        let ticks = axis.scale(values.iter().copied(), 0.0, 350.0).ticks();
        let texts: Vec<_> = ticks.into_iter().map(|t| t.1).filter(|t| !t.is_empty()).collect();
        texts.join(" ").replace('\u{2212}', "-")
    }

    #[test]
    fn ticks_are_round_and_cover_the_data() {
        let axis = || Axis::new("x", "");
        assert_eq!(labels(axis(), &[-0.13, 0.31, f64::NAN]), "-0.2 -0.1 0.0 0.1 0.2 0.3 0.4");
        assert_eq!(labels(axis().range(-3.0, 47.0), &[]), "0 10 20 30 40");
        assert_eq!(labels(axis().logarithmic(), &[0.0, 0.003, 0.5]), "0.001 0.01 0.1 1");
        assert_eq!(labels(axis().range(1.0, 1.0), &[]), "0.0 0.2 0.4 0.6 0.8 1.0");
        assert_eq!(labels(axis(), &[3.0]), "2.4 2.6 2.8 3.0 3.2 3.4 3.6");
    }
}
