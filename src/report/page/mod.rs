//! One HTML file that needs no network, no script and no other file.
//!
//! Every string that goes in is text: nothing but this module writes markup.

mod axis;
mod plot;
mod series;

pub use axis::Axis;
pub use plot::{Plot, Size};
pub use series::{Colour, Series};

use super::table::Table;
use super::{csv, printable};

/// What a statement means for the reader.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tone {
    Good,
    Bad,
    Warning,
    Neutral,
}

impl Tone {
    fn class(self) -> &'static str {
        match self {
            Self::Good => "good",
            Self::Bad => "bad",
            Self::Warning => "warning",
            Self::Neutral => "neutral",
        }
    }
}

/// A page, written from the top down.
pub struct Page {
    title: String,
    body: String,
    plots: Vec<Plot>,
}

impl Page {
    pub fn new(title: &str, subtitle: &str) -> Self {
        let header = element("h1", "", title) + &element("p", "subtitle", subtitle);
        Self { title: format!("{title}: {subtitle}"), body: header, plots: Vec::new() }
    }

    pub fn heading(&mut self, text: &str) {
        self.body += &element("h2", "", text);
    }

    pub fn paragraph(&mut self, text: &str) {
        self.body += &element("p", "", text);
    }

    /// A coloured box, with `lead` in bold before `text`.
    pub fn banner(&mut self, tone: Tone, lead: &str, text: &str) {
        let (class, lead, text) = (tone.class(), escape(lead), escape(text));
        self.body += &format!("<p class=\"banner {class}\"><b>{lead}</b> {text}</p>\n");
    }

    /// Named values, side by side.
    pub fn facts(&mut self, facts: &[(&str, String)]) {
        let fact = |(name, value): &(&str, String)| {
            format!("<div>{}{}</div>", element("dt", "", name), element("dd", "", value))
        };
        self.body += &format!("<dl>{}</dl>\n", facts.iter().map(fact).collect::<String>());
    }

    pub fn table(&mut self, table: &Table) {
        self.toned_table(table, &[]);
    }

    /// A table in which each row's last cell has the colour of its entry in `tones`.
    pub fn toned_table(&mut self, table: &Table, tones: &[Tone]) {
        let numeric = table.numeric_columns();
        let row = |tag: &str, cells: &[String], tone: Option<&Tone>| {
            let cell = |(column, text): (usize, &String)| match tone {
                Some(tone) if column + 1 == cells.len() => {
                    format!("<td>{}</td>", element("mark", tone.class(), text))
                }
                _ => element(tag, if numeric[column] { "number" } else { "" }, text),
            };
            format!("<tr>{}</tr>", cells.iter().enumerate().map(cell).collect::<String>())
        };
        let head = row("th", &table.rows()[0], None);
        let rows = table.rows()[1..].iter().enumerate();
        let body: String = rows.map(|(n, cells)| row("td", cells, tones.get(n))).collect();
        self.body += &format!(
            "<div class=\"table\"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>\n"
        );
    }

    /// Plots in rows, each as wide as its [`Size`].
    pub fn plots(&mut self, plots: impl IntoIterator<Item = Plot>) {
        let first = self.plots.len();
        self.plots.extend(plots);
        let figures: String = self.plots[first..].iter().map(Plot::figure).collect();
        self.body += &format!("<div class=\"plots\">{figures}</div>\n");
    }

    /// The points of all its plots, a line each.
    pub fn csv(&self) -> String {
        csv::table(
            &["plot", "trace", "x_axis", "x", "y_axis", "y"],
            self.plots.iter().flat_map(Plot::rows),
        )
    }

    pub fn html(&self) -> String {
        format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <meta http-equiv=\"Content-Security-Policy\" \
             content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
             {title}<style>\n{style}</style>\n</head>\n<body>\n{body}\
             <footer>wcdma {version}</footer>\n</body>\n</html>\n",
            title = element("title", "", &self.title),
            style = include_str!("style.css"),
            body = self.body,
            version = env!("CARGO_PKG_VERSION"),
        )
    }
}

fn element(tag: &str, class: &str, text: &str) -> String {
    let class = if class.is_empty() { String::new() } else { format!(" class=\"{class}\"") };
    format!("<{tag}{class}>{}</{tag}>\n", escape(text))
}

/// Makes `text` safe as the content of an element or of an attribute, in HTML and in XML.
fn escape(text: &str) -> String {
    printable(text)
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_stays_text_wherever_it_is_put() {
        let text = "<x a=\"&\">\x07";
        let mut page = Page::new(text, text);
        page.heading(text);
        page.paragraph(text);
        page.banner(Tone::Bad, text, text);
        page.facts(&[(text, text.into())]);
        let mut table = Table::new(&[text, text]);
        table.row([text.into(), text.into()]);
        page.toned_table(&table, &[Tone::Good]);
        let axis = || Axis::new(text, text);
        let plot = Plot::new(text, axis(), axis()).with(Series::line(text, [(0.0, 1.0)]));
        page.plots([plot.label(0.0, 1.0, text).caption(text)]);
        let html = page.html();
        assert!(!html.contains("<x") && !html.contains("\"&\"") && !html.contains('\x07'));
        assert!(html.matches("&lt;x a=&quot;&amp;&quot;&gt;").count() >= 22);
    }
}
