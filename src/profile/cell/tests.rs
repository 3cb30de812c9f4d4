use crate::profile::Profile;
use std::path::Path;
use wcdma_dsp::physical::CellConfig;
use wcdma_dsp::tx::Signal;

fn read(keys: &str) -> Result<CellConfig, String> {
    let text = format!("[[cell]]\n{}", keys.replace("; ", "\n").replace("+", "[[cell.channel]]\n"));
    let profile = Profile::parse("x", &text, Path::new(""), &[]).map_err(|e| format!("{e:#}"))?;
    let Signal::Cell(cell) = profile.entries[0].source.signal() else { panic!() };
    Ok(cell.config().clone())
}

/// The codes of a lone channel, as `factor:number/scrambling`, with a comma after each frame.
fn codes(keys: &str) -> String {
    let channel = &read(&format!("+{keys}")).unwrap().channels[0];
    let frames = channel.codes.iter().map(|frame| {
        let codes =
            frame.iter().map(|c| format!("{}:{}/{}", c.factor, c.number.unwrap(), c.scrambling));
        codes.collect::<Vec<_>>().join(" ")
    });
    frames.collect::<Vec<_>>().join(", ")
}

#[test]
fn a_bare_cell_has_the_defaults_and_a_level_may_be_off() {
    assert_eq!(read("").unwrap(), CellConfig::default());
    let config = read("test_model = 4; cpich_db = 'off'; psch_db = -9").unwrap();
    assert_eq!((config.cpich_db, config.psch_db, config.pccpch_db), (None, Some(-9.0), Some(-3.0)));
}

#[test]
fn codes_are_given_in_full_in_part_or_not_at_all() {
    assert_eq!(codes(""), "128:1/0");
    assert_eq!(codes("kind = 'SCCPCH'; spreading_factor = 64"), "64:1/0");
    assert_eq!(codes("slot_format = 14; code = 4; multicode = 2"), "16:4/0 16:5/0");
    assert_eq!(codes("slot_format = 14; secondary_code = [0, 3]"), "16:1/0 16:0/3");
    assert_eq!(codes("kind = 'pdsch'; spreading_factor = [32, 8]; code = 3"), "32:12/0, 8:3/0");
    let by_frame = "kind = 'pdsch'; spreading_factor = [8, 16]; code = [1, [3, 2]]";
    assert_eq!(codes(by_frame), "8:1/0, 16:3/0 16:2/0");
}

#[test]
fn what_is_impossible_is_refused_with_the_entry_and_the_rule() {
    let cases = [
        ("primary_code = 512", "x: cell[0]: primary_code is 512, but must be from 0 to 511"),
        ("cpich_db = 'low'", "cpich_db is \"low\", but must be a number, or \"off\""),
        ("antenna = 2", "needs sttd = true"),
        ("+sttd = true", "channel[0]: sttd is true, which needs"),
        ("+kind = 'hs-pdsch'", "but must be one of dpch, s-ccpch"),
        ("+kind = 'aich'; slot_format = 1", "unknown key \"slot_format\""),
        ("+code = []", "code is a list of 0"),
        ("+code = 128", "code of channel[0] (DPCH) is 128, but must be from 0 to 127"),
        ("+code = 4; +kind = 'pich'; code = 9", "(PICH) is C(256,9), but must be off the branch"),
        ("ocns = true; +code = 11", "which the OCNS has"),
        ("ocns = true; +power_db = 0", "to leave power for the OCNS"),
        ("+slot_format = 14; spreading_factor = 32", "but must be 16 for this kind"),
        ("+spreading_factor = [16, 32]", "the same for all the codes"),
        ("+slot_format = 16; compressed = {}", "one that this method can compress"),
        ("+tfci = 'off'", "tfci of channel[0] (DPCH) is off"),
        ("+kind = 'pich'; paged = [18]", "paged is 18, but must be from 0 to 17"),
        ("+kind = 'aich'; answers = [{ access_slot = 15 }]", "below 15 in a period of 2 frames"),
        ("+kind = 'csich'; status = '10'", "2 bits long"),
        ("rach = {}", "an AICH is missing, but must be among the channels"),
        ("rach = {}; +kind = 'aich'", "an S-CCPCH with transport channels is missing"),
        (
            "rach.signatures = [3, 3]",
            "rach: signatures is [3, 3], but must be one or more of 0 to 15",
        ),
        ("rach.ramp_db = 9", "rach: ramp_db is 9, but must be from 1 to 8"),
        ("rach.puncturing_limit = 0.5", "puncturing_limit is 0.5, but must be from 0.4 to 1.0, in"),
        ("rach.transport.block_size = 100", "a block size is 100, but must be one that SIB 5 can"),
        ("rach.gains = [[15, 15]]", "gains is a list of 1, but must have a pair"),
        ("rach.spreading_factor = 256", "rach: the number of bits in a frame is 150"),
        ("max_uplink_power_dbm = 40", "max_uplink_power_dbm is 40, but must be from -50 to 33"),
        (
            "rach = {}; +kind = 'aich'; +kind = 's-ccpch'; transport = { name = 'pch', block_size = 240 }",
            "is missing, but must be a channel with timing offset 120",
        ),
        ("[[cell]]; delay_chips = 9", "cell[0] and cell[1] both send on primary_code 0"),
    ];
    for (keys, cause) in cases {
        let message = read(keys).unwrap_err();
        assert!(message.contains(cause), "{cause:?} is not in: {message}");
    }
}
