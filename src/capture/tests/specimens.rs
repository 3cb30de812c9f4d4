//! Small files of each kind, laid out by hand from the formats' descriptions.

use super::{encoded, ramp};
use std::io::{Cursor, Write};

/// A SigMF archive of 50 samples, packed by liblzma.
pub const XZ: &[u8] = include_bytes!("ramp.sigmf.xz");

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(bytes).unwrap();
    packer.finish().unwrap()
}

pub fn chunk(id: &[u8; 4], body: &[u8]) -> Vec<u8> {
    [id, &(body.len() as u32).to_le_bytes()[..], body, &[0][..body.len() % 2]].concat()
}

pub fn riff(id: &[u8; 4], chunks: &[Vec<u8>]) -> Vec<u8> {
    chunk(id, &[b"WAVE".to_vec(), chunks.concat()].concat())
}

/// A `fmt ` chunk at 10 Msps.
pub fn wav_format(tag: u16, tracks: u16, bits: u16, extensible: bool) -> Vec<u8> {
    let first = if extensible { 0xFFFE } else { tag };
    let words = [first, tracks, 0x9680, 0x0098, 0, 0, tracks * bits / 8, bits, 22, bits, 3, 0, tag];
    let used = &words[..if extensible { 13 } else { 8 }];
    chunk(b"fmt ", &used.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<_>>())
}

pub fn auxi(centre_hz: u32) -> Vec<u8> {
    chunk(b"auxi", &[&[7; 32], &centre_hz.to_le_bytes()[..], &[0; 32]].concat())
}

/// 50 samples, as SDR Console writes them.
pub fn rf64() -> Vec<u8> {
    let xml = r#"<?xml version="1.0"?><Definition RadioCenterFreq="2112800000" />"#;
    let xml: Vec<_> = xml.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let sizes = chunk(b"ds64", &[0u64, 200, 50].map(u64::to_le_bytes).concat());
    let data = [b"data\xFF\xFF\xFF\xFF".to_vec(), encoded("cs16", &ramp(50))].concat();
    riff(
        b"RF64",
        &[sizes, wav_format(1, 2, 16, false), chunk(b"auxi", &xml), data, chunk(b"LIST", b"INFO")],
    )
}

#[derive(Clone, Copy)]
pub struct Matlab {
    pub big_endian: bool,
    pub packed: bool,
}

impl Matlab {
    pub fn header(self) -> Vec<u8> {
        let ending = if self.big_endian { "\x01\0MI" } else { "\0\x01IM" };
        format!("{:124}{ending}", "MATLAB 5.0 MAT-file").into_bytes()
    }

    fn words(self, words: &[u32]) -> Vec<u8> {
        let order = if self.big_endian { u32::to_be_bytes } else { u32::to_le_bytes };
        words.iter().copied().flat_map(order).collect()
    }

    fn element(self, kind: u32, body: &[u8]) -> Vec<u8> {
        let size = body.len() as u32;
        let tag =
            if size <= 4 { self.words(&[size << 16 | kind]) } else { self.words(&[kind, size]) };
        let mut element = [&tag, body].concat();
        element.resize(element.len().next_multiple_of(8), 0);
        element
    }

    fn variable(self, name: &str, flags: u32, shape: [u32; 2], parts: &[Vec<u8>]) -> Vec<u8> {
        let head = [
            self.element(6, &self.words(&[flags, 0])),
            self.element(5, &self.words(&shape)),
            self.element(1, name.as_bytes()),
        ];
        let matrix = self.element(14, &[&head, parts].concat().concat());
        if !self.packed {
            return matrix;
        }
        let mut packer = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
        packer.write_all(&matrix).unwrap();
        let packed = packer.finish().unwrap();
        [self.words(&[15, packed.len() as u32]), packed].concat()
    }

    /// Complex doubles, value n being n - (n + 0.5) j, stored as integers and as singles.
    pub fn signal(self, name: &str, shape: [u32; 2]) -> Vec<u8> {
        let real: Vec<_> = (0..shape[0] * shape[1]).collect();
        let imaginary: Vec<_> = real.iter().map(|&n| (-(n as f32) - 0.5).to_bits()).collect();
        let parts = [self.element(5, &self.words(&real)), self.element(7, &self.words(&imaginary))];
        self.variable(name, 0x0806, shape, &parts)
    }

    /// A whole file: some text, a signal, and its rate of 7.68 Msps.
    pub fn capture(self, shape: [u32; 2]) -> Vec<u8> {
        let note = self.variable("note", 4, [1, 5], &[self.element(16, b"hello")]);
        // MATLAB narrows a double to 32 bits, and SciPy keeps an int64.
        let wide = if self.big_endian { [0, 7_680_000] } else { [7_680_000, 0] };
        let rate = match self.packed {
            true => self.variable("Fs", 6, [1, 1], &[self.element(6, &self.words(&[7_680_000]))]),
            false => self.variable("Fs", 14, [1, 1], &[self.element(12, &self.words(&wide))]),
        };
        [self.header(), note, self.signal("signal", shape), rate].concat()
    }
}

/// The two files of a SigMF recording of 50 samples, the data first.
pub fn recording(stem: &str) -> Vec<(String, Vec<u8>)> {
    let metadata = r#"{"global": {"core:datatype": "ci16_be", "core:sample_rate": 8e6},
        "captures": [{"core:sample_start": 0}, {"core:sample_start": 20, "core:global_index": 30}]}"#;
    let data = encoded("cs16be", &ramp(50));
    vec![(format!("{stem}.sigmf-data"), data), (format!("{stem}.sigmf-meta"), metadata.into())]
}

pub fn tar(files: &[(String, Vec<u8>)]) -> Vec<u8> {
    let mut archive = tar::Builder::new(Vec::new());
    for (name, bytes) in files {
        let mut header = tar::Header::new_ustar();
        header.set_size(bytes.len() as u64);
        archive.append_data(&mut header, name, &bytes[..]).unwrap();
    }
    archive.into_inner().unwrap()
}

pub fn zip(files: &[(String, Vec<u8>)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in files {
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}
