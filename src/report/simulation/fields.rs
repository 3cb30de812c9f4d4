//! The named numbers of a point, which JSON and CSV share.

use crate::report::round;
use crate::simulation::{Count, Point};
use serde::{Serialize, Serializer};
use serde_json::{Map, Value, json};

pub type Fields = Map<String, Value>;

/// Rounds to five figures.
fn figures(value: f64) -> f64 {
    format!("{value:.4e}").parse().unwrap_or(value)
}

/// The count's units, errors, rate and interval under these names.
pub fn of_count(names: [&str; 3], count: &Count) -> Fields {
    let values = [
        json!(count.units),
        json!(count.errors),
        json!(count.rate().map(figures)),
        json!(count.interval().map(figures)),
    ];
    names
        .map(String::from)
        .into_iter()
        .chain([format!("{}_interval", names[2])])
        .zip(values)
        .collect()
}

pub fn of_point(point: &Point) -> Fields {
    let (mut fields, tally) = (Fields::new(), &point.tally);
    fields.extend(point.ebn0_db.map(|db| ("ebn0_db".into(), round(db, 3).into())));
    fields.insert("ecn0_db".into(), round(point.ecn0_db, 3).into());
    if point.ebn0_db.is_some() {
        fields.extend(of_count(["blocks", "block_errors", "bler"], &tally.blocks));
        fields.extend(of_count(["bits", "bit_errors", "ber"], &tally.bits));
        fields.insert("undetected_errors".into(), tally.undetected.into());
    }
    if point.ebn0_db.is_none() || tally.preambles.units > 0 {
        let (missed, [low, high]) = (&tally.preambles, tally.preambles.interval());
        let found = |missed: f64| round(1.0 - missed, 7);
        fields.insert("preambles".into(), missed.units.into());
        fields.insert("detected".into(), missed.units.saturating_sub(missed.errors).into());
        fields.insert("pd".into(), json!(missed.rate().map(found)));
        fields.insert("pd_interval".into(), json!([high, low].map(found)));
        fields.extend(of_count(["windows", "false_alarms", "pfa"], &tally.windows));
    }
    fields
}

impl Serialize for Point {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut fields = of_point(self);
        // What a merge reads back.
        fields.insert("tally".into(), json!(self.tally));
        fields.serialize(serializer)
    }
}
