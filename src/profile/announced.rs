//! Writes the PRACH that a cell announces as a profile.

use anyhow::{Context, Result};
use wcdma_dsp::broadcast::RandomAccess;
use wcdma_dsp::codes::PrimaryCode;
use wcdma_dsp::physical::{CombinationGains, Gains, Prach};

/// One access of an ordinary UE, with the first combination that sends a block.
pub fn prach(access: &RandomAccess, cell: PrimaryCode) -> Result<String> {
    let (prach, set) = (Prach::announced(access, cell)?, &access.transport);
    let (config, rach, own) = (prach.config(), &set.channels()[0], access.resources(0, 1));
    let signatures = Vec::from_iter(own.signatures.iter().map(|signature| signature.get()));
    let (signature, slot) = (signatures.first().zip(own.sub_channels.first()))
        .context("access classes 0 to 9 have no signature or no sub-channel")?;
    let tfci = set.tfcis().find(|&tfci| !set.is_empty(tfci)).unwrap_or_default();
    let offsets = Vec::from_iter(access.powers.iter().map(|power| power.offset_db));
    let pair = |gains: &Gains| [gains.control().get(), gains.data().get()];
    let gains = match (&config.combinations.gains, pair(&config.gains)) {
        (CombinationGains::Signalled(all), _) if set.is_variable() => {
            format!("gains = {:?}", Vec::from_iter(all.iter().map(pair)))
        }
        (_, [control, data]) => format!("beta_c = {control}\nbeta_d = {data}"),
    };
    Ok(format!(
        r#"description = "A random access on the PRACH of cell {cell}, as its SIB 5 gives it"

[[prach]]
primary_code = {cell}
code_index = {code_index}
signature = {signature} # one of {signatures:?}
access_slot = {slot} # sub-channel {slot}, if frame 0 has an SFN that is a multiple of 8
aich_timing = {timing}
ramp_db = {ramp}
spreading_factor = {factor}
puncturing_limit = {limit}
combinations = {ctfcs:?}
tfci = {tfci}
message_offset_db = {offset} # for each TFCI: {offsets:?}
{gains}
unchecked = ["signature"]

[[prach.transport]]
name = "{name}"
formats = {formats:?}
tti_ms = {ms}
crc_size = {crc}
coding = "{coding}"
rate_matching = {attribute}
"#,
        code_index = access.code_index,
        timing = access.aich_timing,
        ramp = access.ramp_db,
        factor = config.spreading_factor,
        limit = access.puncturing_limit,
        ctfcs = Vec::from_iter(set.tfcis().map(|tfci| set.ctfc(tfci))),
        offset = offsets[set.index(tfci)],
        name = rach.name(),
        formats = Vec::from_iter(rach.formats().iter().map(|f| [f.blocks, f.block_size])),
        ms = 10 * rach.tti().frames(),
        crc = rach.crc().size(),
        coding = rach.coding(),
        attribute = rach.attribute(),
    ))
}
