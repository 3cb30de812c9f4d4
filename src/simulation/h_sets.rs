//! The throughput that TS 25.101 9.2.1 asks of a UE with one antenna.

use wcdma_dsp::codes::Modulation::{self, Qam16, Qam64, Qpsk};

pub const CHANNELS: [&str; 4] = ["pa3", "pb3", "va30", "va120"];

/// Îor/Ioc and Ec/Ior in dB, and the kbit/s in each of [`CHANNELS`]: 0 where nothing is asked.
pub type Requirement = (f64, f64, [u16; 4]);

const SET_1_QPSK: &[Requirement] = &[
    (0.0, -6.0, [65, 23, 22, 13]),
    (0.0, -3.0, [0, 138, 142, 140]),
    (10.0, -6.0, [309, 181, 190, 181]),
    (10.0, -3.0, [423, 287, 295, 275]),
];
const SET_1_QAM: &[Requirement] =
    &[(10.0, -6.0, [198, 34, 47, 28]), (10.0, -3.0, [368, 219, 214, 167])];
const SET_4: &[Requirement] = &[
    (0.0, -6.0, [72, 24, 19, 11]),
    (0.0, -3.0, [0, 142, 148, 144]),
    (10.0, -6.0, [340, 186, 183, 170]),
    (10.0, -3.0, [439, 299, 306, 284]),
];
const SET_5: &[Requirement] = &[
    (0.0, -6.0, [98, 35, 33, 20]),
    (0.0, -3.0, [0, 207, 213, 210]),
    (10.0, -6.0, [464, 272, 285, 272]),
    (10.0, -3.0, [635, 431, 443, 413]),
];
/// From here on they are those of type 2, for a chip equaliser, which are above the basic ones.
const SET_6_QPSK: &[Requirement] =
    &[(10.0, -6.0, [1494, 1038, 1142, 909]), (10.0, -3.0, [2153, 1744, 1782, 1467])];
const SET_6_QAM: &[Requirement] =
    &[(10.0, -6.0, [991, 465, 587, 386]), (10.0, -3.0, [1808, 1370, 1488, 1291])];
const SET_8: &[Requirement] = &[(15.0, -2.0, [4507, 0, 0, 0]), (18.0, -2.0, [5736, 0, 0, 0])];

/// Each H-Set and modulation, with its figures and the factor on them. Only the first was compared
/// with the standard's text.
pub const TESTS: [(u8, Modulation, &[Requirement], f64); 11] = [
    (1, Qpsk, SET_1_QPSK, 1.0),
    (1, Qam16, SET_1_QAM, 1.0),
    (2, Qpsk, SET_1_QPSK, 1.5),
    (2, Qam16, SET_1_QAM, 1.5),
    (3, Qpsk, SET_1_QPSK, 3.0),
    (3, Qam16, SET_1_QAM, 3.0),
    (4, Qpsk, SET_4, 1.0),
    (5, Qpsk, SET_5, 1.0),
    (6, Qpsk, SET_6_QPSK, 1.0),
    (6, Qam16, SET_6_QAM, 1.0),
    (8, Qam64, SET_8, 1.0),
];

/// The cell of annex C.5. Its HS-SCCH has most of the power that the HS-PDSCHs leave.
pub fn profile(number: u8, modulation: Modulation) -> String {
    let scch_db = if modulation == Qam64 { -9 } else { -7 };
    format!(
        "[[cell]]\nocns = true\n\
         [[cell.channel]]\nkind = 'hs-dsch'\nh_set = {number}\nmodulation = '{modulation}'\n\
         scch_code = 2\nscch_db = {scch_db}\n\
         [[cell.channel]]\nkind = 'pich'\npower_db = -15\n\
         [[cell.channel]]\nslot_format = 11\npower_db = -16\n"
    )
}
