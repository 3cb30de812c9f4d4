//! A plot as SVG: the same inside a page and as a file of its own.

use super::axis::{Axis, Scale};
use super::series::{Colour, Series};
use super::{element, escape};
use crate::report::csv;

/// The share of a page's width that a plot takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Size {
    Full,
    /// Two to a row; the default.
    Half,
    /// Four to a row, with sides of one length.
    Square,
}

impl Size {
    /// Its class, its width, and the height of the area that holds the data.
    fn layout(self) -> (&'static str, f64, f64) {
        match self {
            Self::Full => ("full", 1000.0, 250.0),
            Self::Half => ("half", 500.0, 210.0),
            Self::Square => ("square", 250.0, 250.0 - LEFT - RIGHT),
        }
    }
}

/// Margins in pixels.
const LEFT: f64 = 58.0;
const RIGHT: f64 = 14.0;
const BOTTOM: f64 = 42.0;
/// The height of each line of the title and of the legend.
const LINE: f64 = 18.0;
/// A generous width for a letter of the legend, since the reader's font is not known.
const LETTER: f64 = 6.4;
/// The same for a digit.
const DIGIT: f64 = 7.7;

/// Series over two axes, with a legend of those that have names.
#[derive(Clone, Debug)]
pub struct Plot {
    title: String,
    caption: String,
    size: Size,
    x: Axis,
    y: Axis,
    series: Vec<Series>,
    labels: Vec<(f64, f64, String)>,
}

impl Plot {
    pub fn new(title: &str, x: Axis, y: Axis) -> Self {
        let (title, caption) = (title.into(), String::new());
        Self { title, caption, size: Size::Half, x, y, series: Vec::new(), labels: Vec::new() }
    }

    pub fn size(self, size: Size) -> Self {
        Self { size, ..self }
    }

    /// A sentence under the plot, on a page.
    pub fn caption(self, text: &str) -> Self {
        Self { caption: text.into(), ..self }
    }

    /// Draws `series` over what is there.
    pub fn with(mut self, series: Series) -> Self {
        self.series.push(series);
        self
    }

    /// Writes `text` beside a point.
    pub fn label(mut self, x: f64, y: f64, text: &str) -> Self {
        self.labels.push((x, y, text.into()));
        self
    }

    /// Its points as the cells of a CSV. A bar has two: the ends of its top.
    pub(super) fn rows(&self) -> impl Iterator<Item = [String; 6]> {
        let points = self
            .series
            .iter()
            .flat_map(|series| series.points.iter().map(move |point| (series, point)));
        points.filter(|(_, (x, y))| x.is_finite() && y.is_finite()).map(|(series, &(x, y))| {
            let [title, name, across, up] =
                [&self.title, &series.name, &self.x.label, &self.y.label]
                    .map(|text| csv::text(text));
            [title, name, across, (x as f32).to_string(), up, (y as f32).to_string()]
        })
    }

    pub(super) fn figure(&self) -> String {
        let caption = element("figcaption", "", &self.caption);
        format!("<figure class=\"{}\">{}{caption}</figure>\n", self.size.layout().0, self.svg())
    }

    /// The whole of an `.svg` file.
    pub fn svg(&self) -> String {
        let (_, width, inner) = self.size.layout();
        let lines = wrap_title(&self.title, width - LEFT);
        let line =
            |(n, words): (usize, &&str)| text(LEFT, (n + 1) as f64 * LINE - 2.0, "start", words);
        let title: String = lines.iter().enumerate().map(line).collect();
        let (legend, top) = self.legend(width, lines.len());
        let height = top + inner + BOTTOM;
        let points = || self.series.iter().flat_map(|series| &series.points);
        let x = self.x.scale(points().map(|point| point.0), LEFT, width - RIGHT);
        let y = self.y.scale(points().map(|point| point.1), top + inner, top);
        let data: String =
            self.coloured().map(|(series, colour)| series.draw(&x, &y, colour)).collect();
        // An inner <svg> cuts off what lies outside it, and needs no id that could clash.
        let (left, above, across, down) =
            (LEFT - 3.0, top - 3.0, x.end - x.start + 6.0, inner + 6.0);
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {width} {height}\" \
             role=\"img\" aria-label=\"{name}\" font-family=\"Helvetica, Arial, sans-serif\" \
             font-size=\"12\" fill=\"#1c2430\">\n\
             <rect width=\"{width}\" height=\"{height}\" fill=\"#fff\"/>\n\
             <g font-size=\"13\" font-weight=\"bold\">{title}</g>{legend}\n{axes}\n\
             <svg x=\"{left}\" y=\"{above}\" width=\"{across}\" height=\"{down}\" \
             viewBox=\"{left} {above} {across} {down}\">{data}</svg>\n{labels}</svg>\n",
            name = escape(&self.title),
            axes = self.axes(&x, &y),
            labels = self.labels(&x, &y),
        )
    }

    fn coloured(&self) -> impl Iterator<Item = (&Series, Colour)> {
        let mut round = (0..).map(Colour::Nth);
        self.series.iter().filter_map(move |s| Some((s, s.colour.or_else(|| round.next())?)))
    }

    /// The legend, in lines under the title, and where the data's area begins.
    fn legend(&self, width: f64, title_lines: usize) -> (String, f64) {
        let (mut svg, mut x, mut y) =
            (String::new(), f64::INFINITY, title_lines as f64 * LINE - 4.0);
        for (series, colour) in self.coloured().filter(|(series, _)| !series.name.is_empty()) {
            let length = 22.0 + LETTER * series.name.chars().count() as f64;
            if x + length > width {
                (x, y) = (LEFT, y + LINE);
            }
            svg += &(series.key(x, y, colour) + &text(x + 22.0, y + 4.0, "start", &series.name));
            x += length + 12.0;
        }
        (svg, y + 12.0)
    }

    fn axes(&self, x: &Scale, y: &Scale) -> String {
        let (mut grid, mut words) = ([String::new(), String::new()], String::new());
        for (at, label) in x.ticks() {
            grid[usize::from(label.is_empty())] += &format!("M{at:.1} {}V{}", y.start, y.end);
            // The last label moves left as far as it must to stay within the picture.
            let last = x.end + RIGHT - 1.0 - DIGIT * label.chars().count() as f64 / 2.0;
            words += &text(at.min(last), y.start + 16.0, "middle", &label);
        }
        for (at, label) in y.ticks() {
            grid[usize::from(label.is_empty())] += &format!("M{} {at:.1}H{}", x.start, x.end);
            words += &text(x.start - 6.0, at + 4.0, "end", &label);
        }
        let [major, minor] = grid;
        format!(
            "<path d=\"{minor}\" stroke=\"#f0f2f5\"/><path d=\"{major}\" stroke=\"#dfe3e9\"/>\
             <path d=\"M{} {}H{}V{}H{0}z\" fill=\"none\" stroke=\"#7d8896\"/>\
             <g fill=\"#465160\">{words}{}<g transform=\"rotate(-90)\">{}</g></g>",
            x.start,
            y.start,
            x.end,
            y.end,
            text((x.start + x.end) / 2.0, y.start + 34.0, "middle", &self.x.label),
            text(-(y.start + y.end) / 2.0, 13.0, "middle", &self.y.label),
        )
    }

    fn labels(&self, x: &Scale, y: &Scale) -> String {
        let label = |(a, b, words): &(f64, f64, String)| {
            let (a, b) = x.pixel(*a).zip(y.pixel(*b)).filter(|p| x.holds(p.0) && y.holds(p.1))?;
            let fits = a + 5.0 + LETTER * (words.chars().count() as f64) < x.end;
            let (a, anchor) = if fits { (a + 5.0, "start") } else { (a - 5.0, "end") };
            Some(text(a, (b - 4.0).max(y.end + 12.0), anchor, words))
        };
        let labels: String = self.labels.iter().filter_map(label).collect();
        format!("<g stroke=\"#fff\" stroke-width=\"3\" paint-order=\"stroke\">{labels}</g>")
    }
}

/// Breaks a title, after a space or a slash, into lines that are at most `width` wide.
fn wrap_title(title: &str, width: f64) -> Vec<&str> {
    // Generous widths for bold Helvetica of 13 pixels.
    let letter = |c: char| match c {
        _ if c.is_uppercase() => 9.6,
        _ if c.is_alphanumeric() => 7.3,
        _ => 4.5,
    };
    let (mut lines, mut start, mut end) = (Vec::new(), 0, 0);
    for word in title.split_inclusive([' ', '/']) {
        let longer = title[start..end + word.len()].trim_end();
        if end > start && longer.chars().map(letter).sum::<f64>() > width {
            lines.push(title[start..end].trim_end());
            start = end;
        }
        end += word.len();
    }
    lines.push(&title[start..]);
    lines
}

fn text(x: f64, y: f64, anchor: &str, words: &str) -> String {
    if words.is_empty() {
        return String::new();
    }
    format!("<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\">{}</text>", escape(words))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_that_cannot_be_shown_are_left_out() {
        let odd = [0.0, -1.0, f64::NAN, f64::INFINITY, 1e300, 0.5];
        let plot = Plot::new("", Axis::new("x", "s"), Axis::new("y", "").logarithmic())
            .with(Series::line("a", odd.map(|v| (v, v))).dotted())
            .with(Series::bars("b", odd.map(|v| (v, 1.0, v))))
            .with(Series::intervals("c", odd.map(|v| (1.0, v, v))));
        let svg = plot.svg();
        assert!(!svg.contains("NaN") && !svg.contains("inf") && svg.contains("x (s)"));
    }

    #[test]
    fn a_long_title_is_wrapped_and_moves_the_data_down() {
        let axis = || Axis::new("x", "");
        let svg = |title| Plot::new(title, axis(), axis()).size(Size::Square).svg();
        let short = svg("HS-PDSCH C(16,12), 16QAM");
        assert!(short.contains(">HS-PDSCH C(16,12), 16QAM<") && short.contains("0 0 250 246"));
        let long = svg("E-DPCCH and HS-DPCCH C(256,1), BPSK");
        assert!(long.contains(">E-DPCCH and HS-DPCCH<") && long.contains(">C(256,1), BPSK<"));
        assert!(long.contains("0 0 250 264"));
    }

    #[test]
    fn a_lone_limit_is_a_dashed_line_and_a_lone_measurement_a_dot() {
        let svg = |series| Plot::new("", Axis::new("x", ""), Axis::new("y", "")).with(series).svg();
        let lone = || Series::line("", [(1.0, 1.0)]).dotted();
        let (limit, measurement) = (svg(lone().dashed()), svg(lone()));
        assert!(limit.contains("h42\"") && !limit.contains("h0\""));
        assert!(measurement.contains("h0\"") && !measurement.contains("h42\""));
    }

    #[test]
    fn a_long_line_keeps_its_peak_in_a_small_file() {
        let points = (0..200_000).map(|n| (f64::from(n), f64::from(n == 123_457)));
        let plot = Plot::new("", Axis::new("x", ""), Axis::new("y", ""));
        let svg = plot.with(Series::line("", points)).svg();
        assert!(svg.len() < 20_000 && svg.contains(" 26.0L"), "{}", svg.len());
    }
}
