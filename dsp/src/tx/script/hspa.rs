//! The commands for HSPA channels in an open loop: every block is sent a set number of times.

use crate::Complex32;
use crate::pattern::{Pattern, PatternStream};
use crate::physical::downlink::layout::HsDschContent;
use crate::physical::hspa::UplinkHspa;
use crate::tap::Taps;
use crate::time::{FRAME_SLOTS, SLOT_CHIPS};
use crate::transport::hspa::{EDpcch, HarqProcess, HsScch, Rnti, Rsn, Signalling};
use crate::tx::hspa::{HsDschModulator, HsDschSubframe, UplinkHspaModulator};

pub(super) struct UplinkHspaScript {
    modulator: UplinkHspaModulator,
    data: PatternStream,
    /// The block of each HARQ process.
    blocks: [Vec<u8>; 8],
}

impl UplinkHspaScript {
    pub fn new(hspa: UplinkHspa, data: &Pattern, taps: &Taps) -> Self {
        let mut modulator = UplinkHspaModulator::new(hspa);
        modulator.tap(taps);
        Self { modulator, data: data.stream(), blocks: Default::default() }
    }

    /// Adds frame `number` to `chips`, which are not scrambled yet.
    pub fn add_frame(&mut self, number: u64, chips: &mut [Complex32]) {
        for (slot, chips) in (number * FRAME_SLOTS as u64..).zip(chips.chunks_exact_mut(SLOT_CHIPS))
        {
            let starting = self.modulator.hspa().e_dch.as_ref();
            if let Some(config) =
                starting.filter(|config| slot.is_multiple_of(config.tti.slots() as u64))
            {
                let tti = slot / config.tti.slots() as u64;
                let (e_tfci, earlier) = config.scripted(tti);
                let control = EDpcch { e_tfci, rsn: Rsn::after(earlier), happy: config.happy };
                let block = &mut self.blocks[(tti % config.tti.processes() as u64) as usize];
                if earlier == 0 {
                    block.clear();
                }
                self.modulator.begin_tti(tti, control, block, |block| self.data.fill(block));
            }
            self.modulator.add_slot(slot, |config, subframe| config.scripted(subframe), chips);
        }
    }
}

/// Gives any subframe of an HS-DSCH as if it had always been on.
pub(super) struct HsDschScript {
    content: HsDschContent,
    modulator: HsDschModulator,
    block: Vec<u8>,
    /// The latest even subframe and the latest odd one: the HS-SCCH runs ahead of the HS-PDSCHs.
    subframes: [(Option<i64>, HsDschSubframe); 2],
}

impl HsDschScript {
    /// Its bits differ from the UE's in the identity that the other subframes are sent to.
    const OTHER_IDENTITY_BITS: u16 = 0xB800;

    pub fn new(content: &HsDschContent) -> Self {
        let (modulator, subframes) = Default::default();
        let block = vec![0; content.channel.config().block_size];
        Self { content: content.clone(), modulator, block, subframes }
    }

    pub fn subframe(&mut self, number: i64, taps: &Taps) -> &HsDschSubframe {
        let (held, subframe) = &mut self.subframes[number.rem_euclid(2) as usize];
        if held.replace(number) == Some(number) {
            return subframe;
        }
        let HsDschContent { channel, codes, data, .. } = &self.content;
        let (config, own) = (channel.config(), channel.process(number));
        let (turns, transmissions) = (config.subframes.len() as i64, config.transmissions as i64);
        let round = number.div_euclid(turns);
        let (blocks, earlier) = (round.div_euclid(transmissions), round.rem_euclid(transmissions));
        let process = own.unwrap_or(number.rem_euclid(turns) as usize);
        let block = own.map_or(-number, |own| blocks * channel.processes() as i64 + own as i64);
        data.stream_from(block * config.block_size as i64).fill(&mut self.block);
        let other = Rnti::from(config.identity.get() ^ Self::OTHER_IDENTITY_BITS);
        let identity = if own.is_some() { config.identity } else { other };
        let control = HsScch {
            process: HarqProcess::new(process as u8).unwrap_or_default(),
            version: config.versions[earlier as usize % config.versions.len()],
            new_data: blocks.rem_euclid(2) == 1,
            ..channel.control(*codes)
        };
        let signalling = Signalling { identity, ..channel.signalling(*codes) };
        self.modulator.tap(taps.only_if(number >= 0).within("transport"));
        self.modulator.modulate((control, signalling), (&self.block, config.soft_bits), subframe);
        subframe
    }
}
