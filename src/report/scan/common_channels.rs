//! A cell's PRACHs and S-CCPCHs in words.

use crate::jobs::scan::{Gains, Prach, Sccpch, ServiceClass, TransportChannel};
use wcdma_dsp::broadcast::SystemInformation;
use wcdma_dsp::codes::PrimaryCode;

/// A name and a value for each line.
pub fn facts(information: &SystemInformation, cell: PrimaryCode) -> Vec<(&'static str, String)> {
    let prachs = Prach::all(information).into_iter().flat_map(|p| prach(&p, cell));
    prachs.chain(Sccpch::all(information).iter().flat_map(sccpch)).collect()
}

fn prach(prach: &Prach, cell: PrimaryCode) -> Vec<(&'static str, String)> {
    let Prach { cpich_power_dbm, constant_db, ramp_db, max_preambles, max_cycles, .. } = prach;
    let Prach {
        aich_code,
        aich_offset_db,
        aich_timing,
        min_backoff_frames,
        max_backoff_frames,
        ..
    } = prach;
    let physical = format!(
        "scrambling code {}, signatures {}, sub-channels {}, SF {} or more, puncturing limit {}",
        16 * cell.get() + u16::from(prach.code_index),
        runs(&prach.signatures),
        runs(&prach.sub_channels),
        prach.min_spreading_factor,
        prach.puncturing_limit
    );
    let mut lines = vec![("PRACH", physical), ("  RACH", transport(&prach.transport))];
    for (tfci, (gains, offset)) in prach.gains.iter().zip(&prach.message_offset_db).enumerate() {
        let [blocks, bits] = prach.transport.formats[prach.combinations[tfci] as usize];
        let gains = match gains {
            Gains::Signalled { beta_c, beta_d } => format!("βc {beta_c}, βd {beta_d}"),
            Gains::Computed { reference_tfci } => format!("gains from TFCI {reference_tfci}"),
        };
        lines.push((
            "  combination",
            format!("TFCI {tfci}: {blocks}×{bits}, {gains}, Pp-m {offset} dB"),
        ));
    }
    let level = prach.persistence_level.map(|level| format!(", persistence level {level}"));
    let (level, sttd) = (level.unwrap_or_default(), word(prach.aich_sttd, ", STTD"));
    lines.extend([
        (
            "  power",
            format!("CPICH {cpich_power_dbm} dBm, constant {constant_db} dB, ramp {ramp_db} dB"),
        ),
        (
            "  retries",
            format!(
                "{max_preambles} preambles, {max_cycles} cycles, back-off {min_backoff_frames} to \
             {max_backoff_frames} frames{level}"
            ),
        ),
        ("  classes", classes(prach)),
        (
            "  AICH",
            format!(
                "C(256,{aich_code}), {aich_offset_db} dB from the CPICH, timing {aich_timing}{sttd}"
            ),
        ),
    ]);
    lines
}

fn classes(prach: &Prach) -> String {
    let class = |(number, class): (usize, &ServiceClass)| {
        let places = usize::from(class.first_signature_index)..=class.last_signature_index.into();
        let signatures =
            Vec::from_iter(places.filter_map(|place| prach.signatures.get(place).copied()));
        let mapped =
            |&class: &u8| usize::from(prach.class_mapping[usize::from(class.max(9) - 9)]) == number;
        let scaling = prach.persistence_scaling.iter().take(number.saturating_sub(1)).next_back();
        format!(
            "ASC {number} (access classes {}): signatures {}, sub-channel mask {:04b}{}",
            runs(&Vec::from_iter((0..16).filter(mapped))),
            runs(&signatures),
            class.sub_channel_mask,
            scaling.map(|factor| format!(", scaling {factor}")).unwrap_or_default()
        )
    };
    Vec::from_iter(prach.service_classes.iter().enumerate().map(class)).join("; ")
}

fn sccpch(sccpch: &Sccpch) -> Vec<(&'static str, String)> {
    let Sccpch {
        spreading_factor, code, slot_format, timing_offset, positions, combinations, ..
    } = sccpch;
    let secondary = format!(" under secondary code {}", sccpch.secondary_code);
    let physical = format!(
        "C({spreading_factor},{code}){}, slot format {slot_format}{}{}, offset {timing_offset}, \
         {positions} positions, CTFCs {combinations:?}",
        word(sccpch.secondary_code > 0, &secondary),
        word(!sccpch.has_tfci, ", no TFCI"),
        word(sccpch.sttd, ", STTD"),
    );
    let mut lines = vec![("S-CCPCH", physical)];
    for (index, channel) in sccpch.transport.iter().enumerate() {
        let is_pch = index == 0 && sccpch.pich.is_some();
        lines.push((if is_pch { "  PCH" } else { "  FACH" }, transport(channel)));
    }
    lines.extend(sccpch.pich.iter().map(|pich| {
        let (code, count, db, sttd) =
            (pich.code, pich.indicators, pich.offset_db, word(pich.sttd, ", STTD"));
        ("  PICH", format!("C(256,{code}), {count} indicators, {db} dB from the CPICH{sttd}"))
    }));
    lines
}

fn transport(channel: &TransportChannel) -> String {
    let TransportChannel { tti_ms, crc_size, coding, rate_matching, .. } = channel;
    let formats =
        Vec::from_iter(channel.formats.iter().map(|[blocks, bits]| format!("{blocks}×{bits}")));
    format!(
        "{} bits in {tti_ms} ms, CRC {crc_size}, {coding}, RM {rate_matching}",
        formats.join(" or ")
    )
}

fn word(applies: bool, text: &str) -> &str {
    if applies { text } else { "" }
}

/// Rising numbers, with each run as its ends: `0-7 9`.
fn runs(numbers: &[u8]) -> String {
    let run = |run: &[u8]| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    };
    let runs = Vec::from_iter(numbers.chunk_by(|a, b| a + 1 == *b).map(run));
    if runs.is_empty() { "none".into() } else { runs.join(" ") }
}
