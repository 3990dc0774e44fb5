//! Reads text several bytes at a time. Bytes past the end read as zero.

use core::arch::wasm32::{u8x16_le, u8x16_splat, u8x16_sub, u64x2, v128};

#[cold]
fn padded<const N: usize>(rest: &[u8]) -> [u8; N] {
    let mut bytes = [0; N];
    bytes[..rest.len()].copy_from_slice(rest);
    bytes
}

#[inline(always)]
pub fn load<const N: usize>(text: &[u8], at: usize) -> [u8; N] {
    let rest = &text[at..];
    rest.first_chunk().copied().unwrap_or_else(|| padded(rest))
}

#[inline(always)]
pub fn load_vector(text: &[u8], at: usize) -> v128 {
    let bits = u128::from_le_bytes(load(text, at));
    u64x2(bits as u64, (bits >> 64) as u64)
}

/// All ones in the lanes that hold a byte from `first` to `last`.
#[inline(always)]
pub fn within(bytes: v128, first: u8, last: u8) -> v128 {
    u8x16_le(u8x16_sub(bytes, u8x16_splat(first)), u8x16_splat(last - first))
}

/// The character that starts at `at`, which must not be ASCII, and where it ends.
#[inline(always)]
pub fn wide_character(utf8: &[u8], at: usize) -> (char, usize) {
    let lead = u32::from(utf8[at]);
    let tail = |offset: usize| u32::from(utf8[at + offset] & 0x3f);
    let (point, width) = match lead {
        ..0xe0 => ((lead & 0x1f) << 6 | tail(1), 2),
        0xe0..0xf0 => ((lead & 0x0f) << 12 | tail(1) << 6 | tail(2), 3),
        _ => ((lead & 0x07) << 18 | tail(1) << 12 | tail(2) << 6 | tail(3), 4),
    };
    (char::from_u32(point).expect("the text is UTF-8"), at + width)
}
