//! The files of a test bench: bits and words as text, in the form of Verilog's `$readmemh`.

use super::npy;
use anyhow::{Context, anyhow, bail, ensure};
use std::fmt::Write;
use wcdma_dsp::Complex32;
use wcdma_dsp::transport::DTX;

/// The largest listing that is read.
pub const MAX_BYTES: u64 = 128 << 20;

/// The words of `text` with their line numbers, without comments and addresses.
fn words(text: &str) -> impl Iterator<Item = (usize, &str)> + Clone {
    (1..).zip(text.split('\n')).flat_map(|(number, line)| {
        let line =
            line.split("//").next().and_then(|line| line.split('#').next()).unwrap_or_default();
        let words = line.split(|c: char| c.is_whitespace() || ",;[]\"".contains(c));
        words
            .filter(|word| !word.is_empty() && !word.starts_with('@'))
            .map(move |word| (number, word))
    })
}

fn hex(line: usize, word: &str) -> anyhow::Result<Vec<u8>> {
    let digits = word
        .trim_start_matches("0x")
        .chars()
        .filter(|&c| c != '_')
        .map(|c| c.to_digit(16).map(|digit| digit as u8));
    digits
        .collect::<Option<_>>()
        .with_context(|| format!("line {line}: {word:.40} is no hex number"))
}

/// Bits from `.npy` or from text: as 0 and 1 with 2 for DTX, as +1 and -1 with 0 for DTX, or packed
/// in hex digits, the first bit highest.
pub fn read_bits(bytes: &[u8]) -> crate::Result<Vec<u8>> {
    if bytes.starts_with(npy::MAGIC) {
        return bits_of(&npy::numbers(bytes)?);
    }
    let text = encoding_rs::UTF_8.decode(bytes).0;
    let all = || words(&text).map(|word| word.1);
    let is_plain = all().all(|word| word.bytes().all(|digit| matches!(digit, b'0'..=b'2' | b'_')));
    if !is_plain && all().all(|word| word.parse::<f32>().is_ok_and(is_bit)) {
        return bits_of(&Vec::from_iter(all().filter_map(|word| word.parse().ok())));
    }
    let mut bits = Vec::new();
    for (line, word) in words(&text) {
        let digits = hex(line, word)?.into_iter();
        match is_plain {
            true => bits.extend(digits),
            false => {
                bits.extend(digits.flat_map(|digit| [3, 2, 1, 0].map(|place| digit >> place & 1)))
            }
        }
    }
    Ok(bits)
}

fn is_bit(number: f32) -> bool {
    [0.0, 1.0, 2.0, -1.0].contains(&number)
}

/// The bits that `numbers` stand for: themselves, or if one is -1, the levels that are sent.
pub(crate) fn bits_of(numbers: &[f32]) -> crate::Result<Vec<u8>> {
    if let Some(index) = numbers.iter().position(|&number| !is_bit(number)) {
        return Err(anyhow!(
            "value {index} is {}, but bits are 0 and 1, or +1 and -1",
            numbers[index]
        )
        .into());
    }
    let are_levels = numbers.contains(&-1.0);
    let bit = |&number: &f32| match (are_levels, number) {
        (true, 0.0) => DTX,
        (true, level) => u8::from(level < 0.0),
        (false, bit) => bit as u8,
    };
    Ok(numbers.iter().map(bit).collect())
}

/// Values from words in hex, each of I above Q in two's complement. Each part has so many `bits`, or
/// by default half of the longest word.
pub fn read_levels(bytes: &[u8], bits: Option<u32>) -> crate::Result<Vec<Complex32>> {
    let text = encoding_rs::UTF_8.decode(bytes).0;
    let longest = words(&text).try_fold(1, |longest, (line, word)| {
        hex(line, word).map(|digits| digits.len().max(longest))
    })?;
    let bits = bits.unwrap_or(2 * longest.min(16) as u32).clamp(1, 32);
    let level = |(line, word): (usize, &str)| {
        let digits = hex(line, word)?;
        ensure!(digits.len() <= 16, "line {line}: {word:.40} has more than 64 bits");
        let value = digits.iter().fold(0, |value, &digit| value << 4 | u64::from(digit));
        if value >> bits >> bits != 0 {
            bail!("line {line}: {word} is more than I and Q of {bits} bits each");
        }
        let signed = |part: u64| ((part << (64 - bits)) as i64 >> (64 - bits)) as f32;
        Ok(Complex32::new(signed(value >> bits), signed(value)))
    };
    Ok(words(&text).map(level).collect::<anyhow::Result<_>>()?)
}

/// One digit a line.
pub(crate) fn write_bits(bits: &[u8]) -> String {
    bits.iter().flat_map(|&bit| [char::from(b'0' + bit), '\n']).collect()
}

/// One word a line, as [`read_levels`] takes them. `scale` must keep each part within `bits`.
pub(crate) fn write_levels(levels: &[Complex32], scale: f64, bits: u32) -> String {
    let part = |part: f32| (f64::from(part) * scale).round() as i64 as u64 & ((1 << bits) - 1);
    let (mut text, digits) = (String::new(), bits.div_ceil(2) as usize);
    for level in levels {
        let _ = writeln!(text, "{:0digits$x}", part(level.re) << bits | part(level.im));
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bits_are_read_in_every_usual_form() {
        for text in [
            "// a\n1\r\n0\n1\n1 // b",
            "\u{feff}1011",
            "[1, 0, 1, 1]",
            "@0 b",
            "0xB",
            "-1;+1;-1;-1",
            "1.0 0.0 1.0 1.0",
        ] {
            assert_eq!(read_bits(text.as_bytes()).unwrap(), [1, 0, 1, 1], "{text}");
        }
        assert!(read_bits(b"1\n0\nxx").unwrap_err().to_string().contains("line 3: xx"));
    }

    #[test]
    fn words_of_any_length_come_back() {
        for bits in 2..=24 {
            let max = (1 << (bits - 1)) as f32;
            let levels = [Complex32::new(-max, max - 1.0), Complex32::new(1.0, -1.0)];
            assert_eq!(
                read_levels(write_levels(&levels, 1.0, bits).as_bytes(), Some(bits)).unwrap(),
                levels
            );
        }
        assert_eq!(read_levels(b"ff01", None).unwrap(), [Complex32::new(-1.0, 1.0)]);
        assert!(read_levels(b"ff01", Some(6)).is_err());
    }
}
