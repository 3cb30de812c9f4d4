//! The files of instruments and of NumPy.

use super::super::npy;
use super::specimens::tar;
use super::*;

fn sdriq(bits: u32, data: &[u8]) -> Vec<u8> {
    let [rate, bits] = [7_680_000, bits].map(u32::to_le_bytes);
    let [hz, ms] = [2_140_000_000, 1_600_000_000_000].map(u64::to_le_bytes);
    let (header, mut checksum) =
        ([&rate[..], &hz, &ms, &bits, &[0; 4]].concat(), flate2::Crc::new());
    checksum.update(&header);
    [&header[..], &checksum.sum().to_le_bytes(), data].concat()
}

fn iq_tar(xml: &str) -> Vec<u8> {
    tar(&[("a.xml".into(), xml.into()), ("a.complex.1ch.int16".into(), encoded("cs16", &ramp(40)))])
}

const XML: &str = "<RS_IQ_TAR_FileFormat><Samples>40</Samples><Clock unit=\"Hz\">7.68e+006</Clock>\
    <Format>complex</Format><DataType>int16</DataType><ScalingFactor>3.0517578125e-5</ScalingFactor>\
    <DataFilename>a.complex.1ch.int16</DataFilename></RS_IQ_TAR_FileFormat>";

/// Each holds `ramp(40)`.
pub fn specimens() -> Vec<(&'static str, Vec<u8>)> {
    let (samples, tags) =
        (ramp(40), b"{TYPE: SMU-WV,0}{EMPTYTAG-3:#}{}{CLOCK: 7680000}{WAVEFORM-161:#");
    let rows = Vec::from_iter(
        samples.iter().map(|x| x.re).chain(samples.iter().map(|x| x.im)).flat_map(f32::to_be_bytes),
    );
    let wide = Vec::from_iter(
        samples
            .iter()
            .flat_map(|x| [x.re, x.im])
            .flat_map(|part| ((part * 8_388_608.0) as i32).to_le_bytes()),
    );
    vec![
        ("x_7.68Msps.npy", [npy::header("<c16", &[40], false), encoded("cf64", &samples)].concat()),
        (
            "x_7.68Msps.npy",
            [npy::header("<f4", &[40, 2], false), encoded("cf32", &samples)].concat(),
        ),
        ("x_7.68Msps.npy", [npy::header(">f4", &[40, 2], true), rows].concat()),
        (
            "x.csv",
            String::from_iter(
                ["Fs;7680000\nI;Q\n".into()]
                    .into_iter()
                    .chain(samples.iter().map(|x| format!("{};{}\n", x.re, x.im))),
            )
            .into(),
        ),
        ("x.wv", [&tags[..], &encoded("cs16", &samples), b"}"].concat()),
        ("x.sdriq", sdriq(16, &encoded("cs16", &samples))),
        ("x.sdriq", sdriq(24, &wide)),
        ("x.iq.tar", iq_tar(XML)),
    ]
}

#[test]
fn each_gives_its_samples_and_its_rate() {
    for (name, bytes) in specimens() {
        let all = Folder::new().with(name, bytes).read(name);
        assert_eq!((&all.antennas[0], all.info.rate.hz()), (&ramp(40), 7.68e6), "{name}");
    }
}

#[test]
fn what_cannot_be_read_is_refused_with_its_cause() {
    let mut damaged = sdriq(16, &[1; 40]);
    damaged[1] ^= 1;
    for (name, bytes, cause) in [
        ("x.sdriq", damaged, "CRC"),
        ("x.wv", b"{TYPE: SMU-MWV}{WAVEFORM-5:#1234}".into(), "segments"),
        ("x.wv", b"{TYPE: SMU-WV}{WWAVEFORM-5:#1234}".into(), "encrypted"),
        ("x.iq.tar", iq_tar(&XML.replace(">complex<", ">polar<")), "polar"),
        ("x.iq.tar", iq_tar(&"<a>".repeat(100_000)), "64 levels"),
        ("x.npy", npy::header("<c8", &[40, 40, 40], false), "sides"),
        ("x.npy", npy::header("<U3", &[40], false), "type"),
    ] {
        Folder::new().with(name, bytes).refuses(name, cause);
    }
}
