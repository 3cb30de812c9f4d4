//! The one rule for pass or fail: everything under test had something compared, and nothing failed.

use std::fmt;

/// The failures that are kept for one subject. Any more are only counted, so memory stays bounded.
const MAX_FAILURES: usize = 20;
/// The failures, or the subjects, that the verdict's line names.
const MAX_NAMED: usize = 4;

/// What was learnt of one thing under test, such as a source of a profile or a transmitter.
#[derive(Clone, Debug, Default)]
pub struct Evidence {
    subject: String,
    compared: Vec<(String, u64)>,
    failures: Vec<String>,
    unlisted_failures: u64,
    not_checked: Vec<String>,
    /// Whether a failure is one that the seam of a looped waveform would cause.
    pub(super) may_be_looped: bool,
}

impl Evidence {
    /// None yet. `subject` is as in `dpch[0]`.
    pub fn about(subject: impl Into<String>) -> Self {
        Self { subject: subject.into(), ..Self::default() }
    }

    /// What it is about.
    pub fn subject(&self) -> &str {
        &self.subject
    }

    /// Notes that `count` of `what`, as in "bits", were compared with what they should be.
    pub fn compared(&mut self, count: u64, what: &str) {
        match self.compared.iter_mut().find(|(known, _)| known == what) {
            Some((_, sum)) => *sum += count,
            None if count > 0 => self.compared.push((what.into(), count)),
            None => {}
        }
    }

    /// Notes something that is wrong, with its place if it has one.
    pub fn fail(&mut self, what: impl fmt::Display) {
        if self.failures.len() < MAX_FAILURES {
            self.failures.push(what.to_string());
        } else {
            self.unlisted_failures += 1;
        }
    }

    /// Notes something that a reader might take the verdict to cover, but that it does not.
    pub fn not_checked(&mut self, what: impl Into<String>) {
        let what = what.into();
        if !self.not_checked.contains(&what) {
            self.not_checked.push(what);
        }
    }

    /// Whether anything was found to be wrong.
    pub fn has_failed(&self) -> bool {
        !self.failures.is_empty()
    }

    fn failures(&self) -> impl Iterator<Item = String> {
        let unlisted = (self.unlisted_failures > 0)
            .then(|| format!("{} more failures", self.unlisted_failures));
        let empty = (self.compared.is_empty() && !self.has_failed())
            .then(|| "nothing could be compared".into());
        let all = self.failures.iter().cloned().chain(unlisted).chain(empty);
        all.map(|failure| format!("{}: {failure}", self.subject))
    }
}

/// Pass or fail. It displays as one line that says what it covers.
#[derive(Clone, Debug, Default)]
pub struct Verdict {
    subjects: Vec<Evidence>,
    /// On the samples themselves, whoever sent them.
    input_failures: Vec<String>,
    input_not_checked: Vec<String>,
}

impl Verdict {
    /// The verdict on all of `subjects`. With none it is a failure.
    pub fn of(subjects: impl IntoIterator<Item = Evidence>) -> Self {
        Self { subjects: subjects.into_iter().collect(), ..Self::default() }
    }

    /// Adds a subject.
    pub fn add(&mut self, subject: Evidence) {
        self.subjects.push(subject);
    }

    /// Fails for a cause that lies with the recording or the radio, and not with a subject.
    pub fn fail(&mut self, what: impl Into<String>) {
        self.input_failures.push(what.into());
    }

    /// Notes a part of the input that the verdict does not cover.
    pub fn not_checked(&mut self, what: impl Into<String>) {
        self.input_not_checked.push(what.into());
    }

    /// Whether every subject had something compared, and nothing failed.
    pub fn pass(&self) -> bool {
        self.failures().is_empty()
    }

    /// Whether a failure is one that the seam of a looped waveform would cause.
    pub fn may_be_looped(&self) -> bool {
        self.subjects.iter().any(|subject| subject.may_be_looped)
    }

    /// Every reason why it is no pass.
    pub fn failures(&self) -> Vec<String> {
        let empty = self.subjects.is_empty().then(|| "nothing was checked".into());
        let subjects = self.subjects.iter().flat_map(Evidence::failures);
        self.input_failures.iter().cloned().chain(subjects).chain(empty).collect()
    }

    /// What was compared, summed over the subjects, as in `4880 bits`.
    pub fn compared(&self) -> Vec<String> {
        let mut sum = Evidence::default();
        let all = self.subjects.iter().flat_map(|subject| &subject.compared);
        all.for_each(|(what, count)| sum.compared(*count, what));
        let words = |(what, count): &(String, u64)| match what.strip_suffix('s') {
            Some(one) if *count == 1 => format!("1 {one}"),
            _ => format!("{count} {what}"),
        };
        sum.compared.iter().map(words).collect()
    }

    /// What it does not cover.
    pub fn unchecked(&self) -> Vec<String> {
        let mut all = Evidence::default();
        let subjects = self.subjects.iter().flat_map(|subject| &subject.not_checked);
        subjects.chain(&self.input_not_checked).for_each(|what| all.not_checked(what));
        all.not_checked
    }
}

/// The first few of `items`, and the number of the rest.
fn first_few(items: &[String], separator: &str) -> String {
    let named = items[..items.len().min(MAX_NAMED)].join(separator);
    match items.len().saturating_sub(MAX_NAMED) {
        0 => named,
        more => format!("{named}{separator}and {more} more"),
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (failures, compared) = (self.failures(), self.compared().join(", "));
        if failures.is_empty() {
            let subjects: Vec<_> = self.subjects.iter().map(|s| s.subject.clone()).collect();
            write!(f, "PASS: {}: no fault in {compared}.", first_few(&subjects, ", "))?;
        } else {
            write!(f, "FAIL: {}.", first_few(&failures, "; "))?;
            if !compared.is_empty() {
                write!(f, " Checked: {compared}.")?;
            }
        }
        match self.unchecked().join("; ") {
            none if none.is_empty() => Ok(()),
            unchecked => write!(f, " Not checked: {unchecked}."),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn evidence(subject: &str, bits: u64) -> Evidence {
        let mut evidence = Evidence::about(subject);
        evidence.compared(bits, "bits");
        evidence
    }

    #[test]
    fn a_pass_needs_something_compared_for_every_subject() {
        assert!(Verdict::of([evidence("a", 1), evidence("b", 2)]).pass());
        assert!(!Verdict::of([]).pass());
        let verdict = Verdict::of([evidence("a", 1), evidence("b", 0)]);
        assert!(!verdict.pass());
        assert_eq!(verdict.to_string(), "FAIL: b: nothing could be compared. Checked: 1 bit.");
    }

    #[test]
    fn the_line_says_what_a_pass_covers() {
        let mut first = evidence("a", 100);
        first.not_checked("TFCI");
        let mut verdict = Verdict::of([first, evidence("b", 20)]);
        verdict.not_checked("2 gaps");
        let line = "PASS: a, b: no fault in 120 bits. Not checked: TFCI; 2 gaps.";
        assert_eq!(verdict.to_string(), line);
        verdict.fail("the file is cut");
        assert_eq!(verdict.failures(), ["the file is cut"]);
    }

    #[test]
    fn any_number_of_failures_takes_bounded_room() {
        let mut subject = evidence("a", 1);
        (0..1000).for_each(|number| subject.fail(number));
        let failures = Verdict::of([subject]).failures();
        assert_eq!(failures.len(), MAX_FAILURES + 1);
        assert_eq!(failures[MAX_FAILURES], "a: 980 more failures");
    }
}
