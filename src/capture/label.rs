//! What the name of a variable, a column or a setting stands for.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Label {
    I,
    Q,
    /// A magnitude or an angle, which is not read.
    Polar,
    Rate,
    Period,
    Centre,
}

/// In lower case and without marks. `XDelta` and `InputCenter` are those of Keysight's analysers,
/// and the names with `ch1` those of Rohde & Schwarz's.
const NAMES: [(Label, &str); 6] = [
    (Label::I, "i re real inphase idata datai isamples ich ich1 ch1i chi"),
    (Label::Q, "q im imag imaginary quadrature qdata dataq qsamples qch qch1 ch1q chq"),
    (Label::Polar, "mag magnitude abs phase angle"),
    (Label::Rate, "fs rate samplerate samplingrate samprate fsample clock ch1clock"),
    (Label::Period, "xdelta"),
    (Label::Centre, "fc centerfrequency centrefrequency centerfreq inputcenter ch1centerfrequency"),
];

impl Label {
    /// A unit in brackets, as in `I (V)`, is passed over.
    pub fn of(name: &str) -> Option<Self> {
        let name = name
            .split(['(', '['])
            .next()?
            .to_lowercase()
            .replace(|c: char| !c.is_alphanumeric(), "");
        NAMES.iter().find(|(_, names)| names.split(' ').any(|known| known == name)).map(|row| row.0)
    }
}
