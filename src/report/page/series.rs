//! One set of data in a plot, and its marks.

use super::axis::Scale;

/// Colours that stay apart for colour-blind readers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Colour {
    /// The nth of a round of eight, for series that belong together.
    Nth(usize),
    /// For a limit or a requirement.
    Red,
    /// For background.
    Grey,
}

impl Colour {
    pub(super) fn code(self) -> &'static str {
        const ROUND: [&str; 8] =
            ["#1764ab", "#e08a00", "#00906a", "#9a55b5", "#4fb0e5", "#8a5a2b", "#d86fa5", "#333"];
        match self {
            Self::Nth(n) => ROUND[n % ROUND.len()],
            Self::Red => "#c62a25",
            Self::Grey => "#9aa4b0",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Shape {
    Line,
    Dots,
    Cloud,
    /// Two points for each bar: the ends of its top.
    Bars,
    /// Two points for each interval: its ends.
    Intervals,
}

/// Data with a name for the legend; an empty name keeps it out of the legend.
#[derive(Clone, Debug)]
pub struct Series {
    pub(super) name: String,
    pub(super) points: Vec<(f64, f64)>,
    pub(super) colour: Option<Colour>,
    shape: Shape,
    dashed: bool,
    dotted: bool,
}

impl Series {
    fn new(name: &str, shape: Shape, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let (name, points) = (name.into(), points.into_iter().collect());
        Self { name, points, colour: None, shape, dashed: false, dotted: false }
    }

    /// A line, broken at each NaN. Any number of points is fine: it keeps their envelope.
    pub fn line(name: &str, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self::new(name, Shape::Line, points)
    }

    /// A mask or a threshold: a dashed red line.
    pub fn limit(name: &str, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self::line(name, points).colour(Colour::Red).dashed()
    }

    /// A few points, each a clear mark.
    pub fn dots(name: &str, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self::new(name, Shape::Dots, points)
    }

    /// A scatter of many small points.
    pub fn cloud(name: &str, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self::new(name, Shape::Cloud, points)
    }

    /// Bars that rise from the plot's floor, as (left, right, top).
    pub fn bars(name: &str, bars: impl IntoIterator<Item = (f64, f64, f64)>) -> Self {
        let corners = bars.into_iter().flat_map(|(left, right, top)| [(left, top), (right, top)]);
        Self::new(name, Shape::Bars, corners)
    }

    /// Error bars, as (x, low, high). One whose low end cannot be shown reaches the floor.
    pub fn intervals(name: &str, spans: impl IntoIterator<Item = (f64, f64, f64)>) -> Self {
        let ends = spans.into_iter().flat_map(|(x, low, high)| [(x, low), (x, high)]);
        Self::new(name, Shape::Intervals, ends)
    }

    /// Without it, series take the colours in turn.
    pub fn colour(self, colour: Colour) -> Self {
        Self { colour: Some(colour), ..self }
    }

    pub fn dashed(self) -> Self {
        Self { dashed: true, ..self }
    }

    /// Marks each point of a line. A dashed line of one point is drawn level through that instead,
    /// since a dot alone would read as a measurement.
    pub fn dotted(self) -> Self {
        Self { dotted: true, ..self }
    }

    pub(super) fn draw(&self, x: &Scale, y: &Scale, colour: Colour) -> String {
        let place = |&(a, b): &(f64, f64)| x.pixel(a).zip(y.pixel(b));
        let pixels: Vec<_> = self.points.iter().map(place).collect();
        if let (true, &[Some((a, b))]) = (self.dashed && self.dotted, &pixels[..]) {
            return self.paint(&format!("M{a:.1} {b:.1}m-21 0h42"), &[], colour);
        }
        let pairs = self.points.chunks_exact(2);
        let path: String = match self.shape {
            Shape::Line => pixels.split(Option::is_none).map(polyline).collect(),
            Shape::Dots | Shape::Cloud => dots(&pixels),
            Shape::Bars => {
                pairs.filter_map(|p| Some(bar(place(&p[0])?, place(&p[1])?.0, y.start))).collect()
            }
            Shape::Intervals => {
                let low = |point: (f64, f64)| y.pixel(point.1).unwrap_or(y.start);
                pairs.filter_map(|p| Some(interval(place(&p[1])?, low(p[0])))).collect()
            }
        };
        self.paint(&path, &pixels, colour)
    }

    /// Its sign in the legend, 18 pixels wide, from (`x`, `y`).
    pub(super) fn key(&self, x: f64, y: f64, colour: Colour) -> String {
        let middle = [Some((x + 9.0, y))];
        match self.shape {
            Shape::Line => self.paint(&format!("M{x:.1} {y:.1}h18"), &middle, colour),
            Shape::Dots | Shape::Cloud => stroke(&dots(&middle), colour, DOT),
            Shape::Bars => self.paint(&bar((x + 4.0, y - 5.0), x + 15.0, y + 5.0), &[], colour),
            Shape::Intervals => self.paint(&interval((x + 9.0, y - 5.0), y + 5.0), &[], colour),
        }
    }

    fn paint(&self, path: &str, points: &[Option<(f64, f64)>], colour: Colour) -> String {
        let style = match self.shape {
            Shape::Bars => return format!("<path d=\"{path}\" fill=\"{}\"/>", colour.code()),
            Shape::Line if self.dashed => r#"stroke-width="1.5" stroke-dasharray="6 3""#,
            Shape::Line => r#"stroke-width="1.5" stroke-linejoin="round" stroke-linecap="round""#,
            Shape::Dots => DOT,
            Shape::Cloud if points.len() < 500 => r#"stroke-width="4" stroke-linecap="round""#,
            Shape::Cloud => r#"stroke-width="2.5" stroke-linecap="round" stroke-opacity=".7""#,
            Shape::Intervals => r#"stroke-width="1""#,
        };
        let marks = if self.dotted { stroke(&dots(points), colour, DOT) } else { String::new() };
        stroke(path, colour, style) + &marks
    }
}

const DOT: &str = r#"stroke-width="6" stroke-linecap="round""#;

fn stroke(path: &str, colour: Colour, style: &str) -> String {
    format!("<path d=\"{path}\" fill=\"none\" stroke=\"{}\" {style}/>", colour.code())
}

fn dots(points: &[Option<(f64, f64)>]) -> String {
    points.iter().flatten().map(|(x, y)| format!("M{x:.1} {y:.1}h0")).collect()
}

fn bar((left, top): (f64, f64), right: f64, floor: f64) -> String {
    let width = right - left;
    let gap = (0.15 * width).min(1.0);
    let (left, width) = (left + gap / 2.0, (width - gap).max(0.7));
    format!("M{left:.2} {floor:.1}V{:.1}h{width:.2}V{floor:.1}z", top.min(floor))
}

fn interval((x, high): (f64, f64), low: f64) -> String {
    format!("M{x:.1} {high:.1}m-3 0h6m-3 0V{low:.1}m-3 0h6")
}

/// Keeps the ends and the extremes of each column of pixels.
fn polyline(points: &[Option<(f64, f64)>]) -> String {
    let points: Vec<_> = points.iter().flatten().copied().collect();
    let mut path = String::new();
    for column in points.chunk_by(|a, b| a.0.floor() == b.0.floor()) {
        let by_height = |a: &usize, b: &usize| column[*a].1.total_cmp(&column[*b].1);
        let extremes = [(0..column.len()).min_by(by_height), (0..column.len()).max_by(by_height)];
        let mut kept: Vec<_> =
            extremes.into_iter().flatten().chain([0, column.len() - 1]).collect();
        kept.sort_unstable();
        kept.dedup();
        for (x, y) in kept.into_iter().map(|index| column[index]) {
            path += &format!("{}{x:.1} {y:.1}", if path.is_empty() { 'M' } else { 'L' });
        }
    }
    if points.len() == 1 { path + "h0" } else { path }
}
