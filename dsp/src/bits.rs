//! Bits as levels and as hexadecimal text.

use crate::InvalidValue;

/// The level at which a bit is sent: +1 for 0, -1 for 1 (TS 25.213 4.2.1).
#[inline]
pub fn level(bit: u8) -> f32 {
    1.0 - 2.0 * f32::from(bit)
}

/// The likelier value of a soft bit.
#[inline]
pub fn decide(soft: f32) -> u8 {
    u8::from(soft < 0.0)
}

/// Packs bits into bytes, the first on top, padded with zeros.
pub fn pack(bits: &[u8]) -> Vec<u8> {
    let byte = |bits: &[u8]| bits.iter().fold(0, |byte, bit| byte << 1 | bit) << (8 - bits.len());
    bits.chunks(8).map(byte).collect()
}

/// The bits of `bytes`, the top one of each first.
pub fn unpack(bytes: &[u8]) -> Vec<u8> {
    bytes.iter().flat_map(|byte| (0..8).rev().map(move |place| byte >> place & 1)).collect()
}

/// Writes bits as lower-case hex, the first on top, padded with zeros to a byte.
pub fn to_hex(bits: &[u8]) -> String {
    let digits = pack(bits).into_iter().flat_map(|byte| [byte >> 4, byte & 15]);
    digits.map(|digit| char::from(b"0123456789abcdef"[usize::from(digit)])).collect()
}

/// Reads four bits from each hex digit. A leading `0x`, white space, `_` and `:` are passed over.
pub fn from_hex(text: &str) -> Result<Vec<u8>, InvalidValue> {
    let text = text.trim();
    let digits = text.strip_prefix("0x").or(text.strip_prefix("0X")).unwrap_or(text);
    let mut bits = Vec::with_capacity(4 * digits.len());
    for c in digits.chars().filter(|&c| !c.is_whitespace() && c != '_' && c != ':') {
        let invalid = || InvalidValue::new("a hex digit", format_args!("{c:?}"), "0-9 or a-f");
        let digit = c.to_digit(16).ok_or_else(invalid)?;
        bits.extend((0..4).rev().map(|place| (digit >> place & 1) as u8));
    }
    Ok(bits)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hex_has_the_first_bit_on_top_and_is_padded() {
        assert_eq!(to_hex(&[1, 0, 1, 0, 0, 0, 0, 1, 1]), "a180");
        assert_eq!(from_hex("0xA 1").unwrap(), [1, 0, 1, 0, 0, 0, 0, 1]);
        assert_eq!(unpack(&[0xa1]), from_hex("a1").unwrap());
        assert!(from_hex("1g").unwrap_err().to_string().contains("'g'"));
    }
}
