//! Taps on a transmitter, which keep what passes each of its steps as a test vector.
//!
//! A step shows itself with one line, as in `taps.bits("coded", "25.212 4.2.3", &coded)`. Taps that
//! are off cost one comparison.

use crate::Complex32;
use std::borrow::Borrow;
use std::collections::BTreeMap;
use std::fmt::Display;
use std::sync::{Arc, Mutex, PoisonError};

/// What passed one step.
#[derive(Clone, Debug, PartialEq)]
pub enum Values {
    /// Each is 0 or 1, or 2 where nothing is sent (DTX).
    Bits(Vec<u8>),
    /// Symbols, chips or samples.
    Levels(Vec<Complex32>),
}

/// A test vector.
#[derive(Clone, Debug, PartialEq)]
pub struct Trace {
    /// As in `dpch0.dtch.coded`.
    pub name: String,
    /// The step's place in the standard, as in `25.212 4.2.3`.
    pub clause: &'static str,
    /// All that passed, in order.
    pub values: Values,
    /// The length of each piece in which they passed: a TTI, a frame or a slot.
    pub pieces: Vec<usize>,
    /// Whether it is a code or a filter, and so does not grow with time.
    pub is_fixed: bool,
}

impl Trace {
    /// One whose values passed at once.
    pub fn whole(name: impl Into<String>, clause: &'static str, values: Vec<Complex32>) -> Self {
        let pieces = vec![values.len()];
        Self { name: name.into(), clause, values: Values::Levels(values), pieces, is_fixed: false }
    }

    /// The number of its values.
    pub fn count(&self) -> usize {
        self.pieces.iter().sum()
    }
}

/// The traces by their names, each with the order in which it began.
type Store = Mutex<BTreeMap<String, (usize, Trace)>>;

/// A place at which steps leave their values. Clones share the traces. By default it is off.
#[derive(Clone, Debug, Default)]
pub struct Taps(Option<(Arc<Store>, String)>);

impl Taps {
    /// Taps that keep all that they are shown.
    pub fn on() -> Self {
        Self(Some(Default::default()))
    }

    /// Whether they keep anything.
    pub fn is_on(&self) -> bool {
        self.0.is_some()
    }

    /// The same for a part of the transmitter, whose name then leads those of its traces.
    #[must_use]
    pub fn within(&self, part: impl Display) -> Self {
        let plain = || {
            part.to_string()
                .to_lowercase()
                .replace(|c: char| !c.is_ascii_alphanumeric() && c != '_', "")
        };
        Self(
            self.0
                .as_ref()
                .map(|(store, prefix)| (Arc::clone(store), format!("{prefix}{}.", plain()))),
        )
    }

    /// The same if `wanted`, and otherwise off.
    #[must_use]
    pub(crate) fn only_if(&self, wanted: bool) -> Self {
        if wanted { self.clone() } else { Self::default() }
    }

    /// Keeps the next bits of a step.
    pub(crate) fn bits(
        &self,
        step: impl Display,
        clause: &'static str,
        bits: impl IntoIterator<Item = impl Borrow<u8>>,
    ) {
        self.keep(step, clause, false, || {
            Values::Bits(bits.into_iter().map(|bit| *bit.borrow()).collect())
        });
    }

    /// Keeps the next symbols or chips of a step.
    pub(crate) fn levels(
        &self,
        step: impl Display,
        clause: &'static str,
        levels: impl IntoIterator<Item = impl Borrow<Complex32>>,
    ) {
        self.keep(step, clause, false, || {
            Values::Levels(levels.into_iter().map(|x| *x.borrow()).collect())
        });
    }

    /// Keeps a code, once.
    pub(crate) fn code(
        &self,
        name: impl Display,
        clause: &'static str,
        chips: impl FnOnce() -> Values,
    ) {
        self.keep(name, clause, true, chips);
    }

    fn keep(
        &self,
        step: impl Display,
        clause: &'static str,
        is_fixed: bool,
        values: impl FnOnce() -> Values,
    ) {
        let Some((store, prefix)) = &self.0 else { return };
        append(store, format!("{prefix}{step}"), clause, is_fixed, Box::new(values));
    }

    /// Takes all the traces that are not empty, in the order in which they began.
    pub fn take(&self) -> Vec<Trace> {
        let taken = self.0.iter().flat_map(|(store, _)| {
            std::mem::take(&mut *store.lock().unwrap_or_else(PoisonError::into_inner))
        });
        let ordered: BTreeMap<_, _> = taken.map(|(_, trace)| trace).collect();
        ordered.into_values().filter(|trace| trace.count() > 0).collect()
    }
}

/// Starts or extends a trace. It is not generic, so that it is compiled once for all steps.
fn append(
    store: &Store,
    name: String,
    clause: &'static str,
    is_fixed: bool,
    values: Box<dyn FnOnce() -> Values + '_>,
) {
    let mut store = store.lock().unwrap_or_else(PoisonError::into_inner);
    let order = store.len();
    let Some((_, trace)) = store.get_mut(&name) else {
        let values = values();
        let pieces = vec![values.count()];
        store.insert(name.clone(), (order, Trace { name, clause, values, pieces, is_fixed }));
        return;
    };
    if !is_fixed {
        let values = values();
        trace.pieces.push(values.count());
        match (&mut trace.values, values) {
            (Values::Bits(all), Values::Bits(new)) => all.extend(new),
            (Values::Levels(all), Values::Levels(new)) => all.extend(new),
            _ => unreachable!("a step keeps to one kind of value"),
        }
    }
}

impl Values {
    /// How many there are.
    pub fn count(&self) -> usize {
        match self {
            Self::Bits(bits) => bits.len(),
            Self::Levels(levels) => levels.len(),
        }
    }
}
