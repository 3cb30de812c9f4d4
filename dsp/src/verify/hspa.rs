//! Compares the HS-DPCCH and the E-DCH of an uplink with their source.

use super::expectation::{Property, Stated};
use super::findings::{FeedbackCounts, Findings};
use super::harq::HarqCheck;
use super::sequence::SequenceCheck;
use crate::rx::uplink::HspaEvent;
use crate::transport::hspa::{Acknowledgement, Cqi};
use crate::tx::DpchSignal;

pub(super) struct UplinkHspaCheck {
    feedback: Option<FeedbackCounts>,
    acknowledgements: Option<SequenceCheck<Option<Acknowledgement>>>,
    cqis: Option<SequenceCheck<Option<Cqi>>>,
    e_dch: Option<HarqCheck>,
}

impl UplinkHspaCheck {
    pub fn new(signal: &DpchSignal, stated: &Stated) -> Self {
        let config = signal.channel.config();
        let hs_dpcch = |property| config.hs_dpcch.as_ref().filter(|_| stated.has(property));
        Self {
            feedback: config.hs_dpcch.as_ref().map(|_| FeedbackCounts::default()),
            acknowledgements: hs_dpcch(Property::Acknowledgements)
                .map(|own| SequenceCheck::new(own.acknowledgements.clone())),
            cqis: hs_dpcch(Property::Cqis).map(|own| SequenceCheck::new(own.cqis.clone())),
            e_dch: config.e_dch.as_ref().map(|own| {
                HarqCheck::new(
                    own.tti.slots(),
                    (&[true], own.transmissions),
                    &signal.payload.data,
                    stated,
                )
            }),
        }
    }

    pub fn take(&mut self, event: &HspaEvent) {
        match (event, &mut self.feedback) {
            (HspaEvent::Feedback { feedback, .. }, Some(counts)) => {
                counts.subframes += 1;
                counts.acks += u64::from(feedback.acknowledgement == Some(Acknowledgement::Ack));
                counts.nacks += u64::from(feedback.acknowledgement == Some(Acknowledgement::Nack));
                counts.cqi_reports += u64::from(feedback.cqi.is_some());
                counts.cqi = feedback.cqi.map(Cqi::get).or(counts.cqi);
                self.acknowledgements
                    .iter_mut()
                    .for_each(|check| check.take(&feedback.acknowledgement));
                self.cqis.iter_mut().for_each(|check| check.take(&feedback.cqi));
            }
            (HspaEvent::EDch(event), _) => {
                self.e_dch.iter_mut().for_each(|check| check.take(event))
            }
            _ => {}
        }
    }

    /// The next event need not follow the last.
    pub fn interrupt(&mut self) {
        self.acknowledgements.iter_mut().for_each(SequenceCheck::interrupt);
        self.cqis.iter_mut().for_each(SequenceCheck::interrupt);
        self.e_dch.iter_mut().for_each(HarqCheck::interrupt);
    }

    /// Judges all but the errors, which it adds to those of `findings`.
    pub fn finish(&mut self, looped: bool, findings: &mut Findings) {
        let evidence = &mut findings.evidence;
        self.acknowledgements
            .iter_mut()
            .for_each(|check| check.judge("", "acknowledgements", evidence));
        self.cqis.iter_mut().for_each(|check| check.judge("", "CQIs", evidence));
        if self.feedback.is_some() && self.acknowledgements.is_none() && self.cqis.is_none() {
            evidence.not_checked(format!("what the HS-DPCCH of {} says", evidence.subject()));
        }
        findings.feedback = self.feedback;
        if let Some(check) = &mut self.e_dch {
            let (errors, counts) = check.finish("the E-DCH", looped, evidence);
            findings.errors += errors;
            findings.harq = Some(counts);
            // A block that does not come shows in its schedule.
            findings.blocks.sent += errors.block_count;
            findings.blocks.received += errors.block_count;
        }
    }
}
