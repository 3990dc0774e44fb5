//! The character classes in tiktoken's patterns, as bits.

use crate::lanes::wide_character;
use unicode_general_category::{GeneralCategory, get_general_category};

/// `\p{L}`
pub const LETTER: u8 = 1;
/// `[\p{Lu}\p{Lt}\p{Lm}\p{Lo}\p{M}]`: a capital, or anything caseless in a word.
pub const UPPER: u8 = 2;
/// `[\p{Ll}\p{Lm}\p{Lo}\p{M}]`: a small letter, or anything caseless in a word.
pub const LOWER: u8 = 4;
/// `\p{N}`
pub const NUMBER: u8 = 8;
/// `\s`
pub const SPACE: u8 = 16;
/// `[\r\n]`
pub const NEWLINE: u8 = 32;
/// `[^\s\p{L}\p{N}]`
pub const SYMBOL: u8 = 64;

const ASCII: [u8; 128] = {
    let mut classes = [0; 128];
    let mut byte = 0u8;
    while byte < 128 {
        classes[byte as usize] = match byte {
            b'A'..=b'Z' => LETTER | UPPER,
            b'a'..=b'z' => LETTER | LOWER,
            b'0'..=b'9' => NUMBER,
            b'\r' | b'\n' => SPACE | NEWLINE,
            b' ' | b'\t' | 0x0b | 0x0c => SPACE,
            _ => SYMBOL,
        };
        byte += 1;
    }
    classes
};

fn wide_class_at(utf8: &[u8], at: usize) -> (u8, usize) {
    use GeneralCategory::*;
    let (character, end) = wide_character(utf8, at);
    let class = match get_general_category(character) {
        UppercaseLetter | TitlecaseLetter => LETTER | UPPER,
        LowercaseLetter => LETTER | LOWER,
        ModifierLetter | OtherLetter => LETTER | UPPER | LOWER,
        NonspacingMark | SpacingMark | EnclosingMark => SYMBOL | UPPER | LOWER,
        DecimalNumber | LetterNumber | OtherNumber => NUMBER,
        _ if character.is_whitespace() => SPACE,
        _ => SYMBOL,
    };
    (class, end)
}

/// The classes of the character at `at`, and where it ends. The end of the text is in no class.
#[inline(always)]
pub fn class_at(utf8: &[u8], at: usize) -> (u8, usize) {
    match utf8.get(at) {
        Some(&byte) if byte.is_ascii() => (ASCII[byte as usize], at + 1),
        Some(_) => wide_class_at(utf8, at),
        None => (0, at),
    }
}
