//! Cuts text into the pieces that are encoded one by one.
//! It finds what the patterns in `src/ops/tokens-twin.ts` match, reading no character more than a few times.

use super::Encoding;
use super::classes::{LETTER, LOWER, NEWLINE, NUMBER, SPACE, SYMBOL, UPPER, class_at};
use crate::lanes::{load_vector, within};
use core::arch::wasm32::{u8x16_bitmask, u8x16_splat, v128_or};

/// The end of the run of characters in `wanted`.
#[inline(always)]
fn skip(utf8: &[u8], mut at: usize, wanted: u8) -> usize {
    loop {
        let (class, end) = class_at(utf8, at);
        if class & wanted == 0 {
            return at;
        }
        at = end;
    }
}

/// `skip` for `LETTER` or `LOWER`. Measuring an ASCII word in one step saves a mispredicted branch at its end.
#[inline(always)]
fn skip_letters(utf8: &[u8], at: usize, wanted: u8) -> usize {
    let case_bit = if wanted == LETTER { 0x20 } else { 0 };
    let letters = within(v128_or(load_vector(utf8, at), u8x16_splat(case_bit)), b'a', b'z');
    skip(utf8, at + u8x16_bitmask(letters).trailing_ones() as usize, wanted)
}

/// The end of an English contraction at `at`, in any case, or `at` if there is none.
#[inline(always)]
fn skip_contraction(utf8: &[u8], at: usize) -> usize {
    let [b'\'', rest @ ..] = &utf8[at..] else { return at };
    match rest {
        [b's' | b'S' | b't' | b'T' | b'm' | b'M' | b'd' | b'D', ..] => at + 2,
        [b'r' | b'R' | b'v' | b'V', b'e' | b'E', ..] | [b'l' | b'L', b'l' | b'L', ..] => at + 3,
        // The long s, "ſ", which Unicode counts as a case of "s".
        [0xc5, 0xbf, ..] => at + 3,
        _ => at,
    }
}

/// A word of o200k_base: `UPPER* LOWER+` if that can match, and otherwise `UPPER+`.
#[inline(always)]
fn cased_word_end(utf8: &[u8], mut at: usize) -> usize {
    let mut after_caseless = None;
    loop {
        let (class, end) = class_at(utf8, at);
        if class & UPPER == 0 {
            return if class & LOWER != 0 { skip_letters(utf8, end, LOWER) } else { after_caseless.unwrap_or(at) };
        }
        if class & LOWER != 0 {
            after_caseless = Some(end);
        }
        at = end;
    }
}

/// White space runs to its last line break. Without one, it leaves its last character for whatever follows.
#[inline(always)]
fn space_end(utf8: &[u8], start: usize) -> usize {
    let (mut at, mut last, mut after_break) = (start, start, None);
    loop {
        let (class, end) = class_at(utf8, at);
        if class & SPACE == 0 {
            return after_break.unwrap_or(if at == utf8.len() || last == start { at } else { last });
        }
        if class & NEWLINE != 0 {
            after_break = Some(end);
        }
        (last, at) = (at, end);
    }
}

#[inline(always)]
pub fn piece_end(utf8: &[u8], start: usize, encoding: Encoding) -> usize {
    let (first, second_start) = class_at(utf8, start);
    let (second, third_start) = class_at(utf8, second_start);
    // A word takes the character before it, unless that is a number or a line break.
    let starts_word = |word: u8| (first & word != 0) | ((first & (NUMBER | NEWLINE) == 0) & (second & word != 0));
    if encoding == Encoding::Cl100k {
        let end = skip_contraction(utf8, start);
        if end > start {
            return end;
        }
        if starts_word(LETTER) {
            return skip_letters(utf8, second_start, LETTER);
        }
    } else if starts_word(UPPER | LOWER) {
        let word = if first & (UPPER | LOWER) != 0 { start } else { second_start };
        return skip_contraction(utf8, cased_word_end(utf8, word));
    }
    if first & NUMBER != 0 {
        if second & NUMBER == 0 {
            return second_start;
        }
        let (third, end) = class_at(utf8, third_start);
        return if third & NUMBER != 0 { end } else { third_start };
    }
    if first & SYMBOL != 0 || (utf8[start] == b' ' && second & SYMBOL != 0) {
        let end = skip(utf8, second_start, SYMBOL);
        let trails = |byte: &&u8| matches!(byte, b'\r' | b'\n') || (**byte == b'/' && encoding == Encoding::O200k);
        return end + utf8[end..].iter().take_while(trails).count();
    }
    space_end(utf8, start)
}
