//! Compares received values with a sequence that repeats, from any place in it.

use super::verdict::Evidence;

pub(super) struct SequenceCheck<T> {
    stated: Vec<T>,
    /// For each place that the next value may have, the values so far that were wrong.
    wrong_by_place: Vec<u64>,
    wrong: u64,
    compared: u64,
}

impl<T: PartialEq> SequenceCheck<T> {
    pub fn new(stated: Vec<T>) -> Self {
        Self { wrong_by_place: vec![0; stated.len()], stated, wrong: 0, compared: 0 }
    }

    pub fn stated(&self) -> &[T] {
        &self.stated
    }

    pub fn compared(&self) -> u64 {
        self.compared
    }

    pub fn take(&mut self, value: &T) {
        self.compared += 1;
        let places = self.wrong_by_place.iter_mut().zip(&self.stated);
        places.for_each(|(wrong, stated)| *wrong += u64::from(stated != value));
        self.wrong_by_place.rotate_right(1);
    }

    /// The next value need not follow the last.
    pub fn interrupt(&mut self) {
        self.wrong += self.wrong_by_place.iter().min().unwrap_or(&0);
        self.wrong_by_place.fill(0);
    }

    /// The values so far, and the wrong ones.
    pub fn finish(&mut self) -> (u64, u64) {
        self.interrupt();
        (self.compared, self.wrong)
    }

    /// Fails any wrong value. `part` names a part of the subject, with its colon, or is empty.
    pub fn judge(&mut self, part: &str, what: &str, evidence: &mut Evidence) {
        let (compared, wrong) = self.finish();
        evidence.compared(compared, what);
        if wrong > 0 {
            evidence.fail(format!("{part}{wrong} of {compared} {what} are not the profile's"));
        }
    }
}
