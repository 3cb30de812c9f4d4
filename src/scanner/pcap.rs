//! Broadcast blocks as GSMTAP in a pcap file, which Wireshark decodes.

use super::Heard;
use crate::output::{ReportFile, Target};
use anyhow::Result;
use wcdma_dsp::band::Channel;
use wcdma_dsp::bits::pack;
use wcdma_dsp::broadcast::BlockType;

/// The magic number, version 2.4, no time zone or accuracy, the longest packet, and raw IP.
const FILE_HEADER: [u32; 6] = [0xA1B2_C3D4, 0x0004_0002, 0, 0, 65_535, 101];
const GSMTAP_PORT: u16 = 4729;
/// GSMTAP's type for UMTS RRC, and its sub-type for a BCCH-BCH message.
const UMTS_RRC: u8 = 12;
const BCCH_BCH: u8 = 8;

pub struct Pcap(ReportFile);

impl Pcap {
    pub fn create(target: Target) -> Result<Self> {
        let mut file = ReportFile::create(target)?;
        file.write(FILE_HEADER.map(u32::to_le_bytes).as_flattened());
        Ok(Self(file))
    }

    /// Writes each block. Wireshark does not join segments, so a packet with each information block
    /// that came in several follows the last of them.
    pub fn write(&mut self, blocks: &[Heard]) {
        let mut bytes = Vec::new();
        for heard in blocks {
            bytes.extend(record(heard, BCCH_BCH, &heard.block.bits));
            for joined in heard.block.completed.iter().filter(|block| block.segments > 1) {
                let record =
                    sub_type(joined.block_type).map(|kind| record(heard, kind, &joined.bits));
                bytes.extend(record.into_iter().flatten());
            }
        }
        self.0.write(&bytes);
    }

    pub fn finish(self) -> crate::Result<()> {
        self.0.finish()
    }
}

/// GSMTAP's number for the MIB and SIB 1 to 12. It puts 5bis and 11bis in their places.
fn sub_type(block_type: BlockType) -> Option<u8> {
    match block_type.index() as u8 {
        index @ 0..=5 => Some(16 + index),
        30 => Some(22),
        index @ 6..=11 => Some(17 + index),
        12 => Some(30),
        _ => None,
    }
}

fn record(heard: &Heard, sub_type: u8, bits: &[u8]) -> Vec<u8> {
    let mut gsmtap = vec![2, 4, UMTS_RRC, 0];
    gsmtap.extend(heard.channel.map_or(0, Channel::uarfcn).to_be_bytes());
    gsmtap.extend([0, 0]);
    gsmtap.extend(u32::from(heard.block.sfn.get()).to_be_bytes());
    gsmtap.extend([sub_type, 0, 0, 0]);
    gsmtap.extend(pack(bits));
    // GSMTAP has no field for the cell, so the source address names it: 366 is 127.n.3.66.
    // A second cell with that code is 127.n.13.66.
    let code = heard.block.code.get();
    let hundreds = (code / 100) as u8 + 10 * heard.block.instance;
    let packet = udp([127, heard.carrier as u8, hundreds, (code % 100) as u8], &gsmtap);
    let (micros, length) = ((heard.seconds * 1e6) as u64, packet.len() as u32);
    let header = [(micros / 1_000_000) as u32, (micros % 1_000_000) as u32, length, length];
    [header.map(u32::to_le_bytes).as_flattened(), &packet].concat()
}

/// An IPv4 packet to 127.0.0.1.
fn udp(source: [u8; 4], payload: &[u8]) -> Vec<u8> {
    let length = 8 + payload.len() as u16;
    let [high, low] = [0, 2].map(|at| u16::from_be_bytes([source[at], source[at + 1]]));
    let mut ip = [0x4500, 20 + length, 0, 0, 0x4011, 0, high, low, 0x7F00, 0x0001];
    let sum: u32 = ip.iter().copied().map(u32::from).sum();
    ip[5] = !(((sum - 1) % 0xFFFF + 1) as u16);
    let words = ip.into_iter().chain([GSMTAP_PORT, GSMTAP_PORT, length, 0]);
    words.flat_map(u16::to_be_bytes).chain(payload.iter().copied()).collect()
}

#[cfg(test)]
mod tests {
    use wcdma_dsp::bits::{to_hex, unpack};

    #[test]
    fn the_headers_are_those_that_wireshark_has_read() {
        let packet = super::udp([127, 0, 0, 1], &[0; 47]);
        let known = "4500004b0000000040117ca07f0000017f0000011279127900370000";
        assert_eq!(to_hex(&unpack(&packet[..28])), known);
    }
}
