//! The counts that a check ends in.

use super::tester::{BitCount, Slips};
use super::verdict::Evidence;
use serde::Serialize;

/// What came of one source.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Findings {
    /// Whether anything of it was received.
    pub is_found: bool,
    /// Its whole frames, or those of its accesses that were as described.
    pub transmissions: Delivery,
    /// Its transport blocks, good or bad.
    pub blocks: Delivery,
    /// The sum over its channels.
    pub errors: Errors,
    /// Of a DPCH's E-DCH.
    pub harq: Option<HarqCounts>,
    /// Of its HS-DPCCH.
    pub feedback: Option<FeedbackCounts>,
    /// For the verdict.
    pub evidence: Evidence,
}

impl Findings {
    /// Fails what was sent and did not come back. `unit` names the transmissions.
    pub(super) fn judge_losses(&mut self, unit: &str) {
        let mut counts = [(self.transmissions, unit), (self.blocks, "blocks")].into_iter();
        if let Some((count, unit)) = counts.find(|(count, _)| count.lost() > 0) {
            let (lost, sent) = (count.lost(), count.sent);
            self.evidence
                .fail(format!("{lost} of the {sent} {unit} that were sent did not come back"));
        }
    }
}

/// What the HARQ processes of an HS-DSCH or an E-DCH have done.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct HarqCounts {
    /// The TTIs that were received.
    pub ttis: u64,
    /// Those with a transmission, new or not.
    pub transmissions: u64,
    /// The bits of the good blocks, over the time of all the TTIs.
    pub throughput_kbps: f64,
}

/// What an HS-DPCCH has said.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct FeedbackCounts {
    /// The subframes that were received.
    pub subframes: u64,
    /// Those with an ACK.
    pub acks: u64,
    /// Those with a NACK.
    pub nacks: u64,
    /// Those with a CQI.
    pub cqi_reports: u64,
    /// The last of those.
    pub cqi: Option<u8>,
}

/// How much of one kind is known to have been sent, and how much was received.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Delivery {
    /// 0 outside a loopback.
    pub sent: u64,
    /// It may be more.
    pub received: u64,
}

impl Delivery {
    /// What was sent and did not come.
    pub fn lost(self) -> u64 {
        self.sent.saturating_sub(self.received)
    }
}

/// Bits and blocks that were compared, and those that were wrong.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Errors {
    /// Bits compared.
    pub bits: u64,
    /// The wrong ones.
    pub bit_errors: u64,
    /// Blocks received.
    pub block_count: u64,
    /// Those that failed their CRC.
    pub block_errors: u64,
}

impl Errors {
    /// `part` names a part of the subject, with its colon, or is empty.
    pub(super) fn judge(self, part: &str, evidence: &mut Evidence) {
        let Self { bits, bit_errors, block_count, block_errors } = self;
        evidence.compared(bits, "bits");
        evidence.compared(block_count, "blocks");
        if block_errors > 0 {
            evidence.fail(format!("{part}{block_errors} of {block_count} blocks failed their CRC"));
        }
        if bit_errors > 0 {
            evidence.fail(format!("{part}{bit_errors} of {bits} bits are wrong"));
        }
    }
}

impl From<BitCount> for Errors {
    fn from(count: BitCount) -> Self {
        Self { bits: count.bits, bit_errors: count.errors, ..Self::default() }
    }
}

impl std::ops::AddAssign for Errors {
    fn add_assign(&mut self, other: Self) {
        self.bits += other.bits;
        self.bit_errors += other.bit_errors;
        self.block_count += other.block_count;
        self.block_errors += other.block_errors;
    }
}

impl std::iter::Sum for Errors {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        let mut sum = Self::default();
        parts.for_each(|part| sum += part);
        sum
    }
}

/// Fails the slips in `what`, unless they are the seam of a loop and a loop is expected.
pub(super) fn judge_slips(slips: Slips, what: &str, looped: bool, evidence: &mut Evidence) {
    let count = slips.count();
    if count > 0 && !(looped && slips.are_alike()) {
        evidence
            .fail(format!("{count} slip(s) in {what}: frames are lost, repeated or out of order"));
        evidence.may_be_looped |= slips.are_alike();
    }
}
