//! Splits text into hashed words, exactly as `src/ops/words.ts` does.

use unicode_normalization::char::is_combining_mark;
use unicode_normalization::{IsNormalized, UnicodeNormalization, is_nfkc_quick};

const FNV_START: u32 = 0x811c_9dc5;
const FNV_PRIME: u32 = 0x0100_0193;

/// MurmurHash3's finaliser: every bit of the input affects every bit of the output.
pub fn mix(value: u32) -> u32 {
    let hash = (value ^ (value >> 16)).wrapping_mul(0x85eb_ca6b);
    let hash = (hash ^ (hash >> 13)).wrapping_mul(0xc2b2_ae35);
    hash ^ (hash >> 16)
}

/// Each ASCII letter or digit in lower case, and 0 for every other byte.
const ASCII_LETTERS: [u8; 256] = {
    let mut table = [0; 256];
    let mut byte = 0u8;
    while byte < 128 {
        if byte.is_ascii_alphanumeric() {
            table[byte as usize] = byte.to_ascii_lowercase();
        }
        byte += 1;
    }
    table
};

/// Scripts written without spaces, in which each character counts as a word.
fn is_unspaced(point: u32) -> bool {
    matches!(point, 0x0e00..=0x0eff | 0x1000..=0x109f | 0x1780..=0x17ff | 0x3040..=0x30ff | 0x3400..=0x9fff | 0x2_0000..=0x3_ffff)
}

struct Splitter {
    words: Vec<u32>,
    hash: u32,
    in_word: bool,
}

impl Splitter {
    fn extend(&mut self, point: u32) {
        self.hash = (self.hash ^ point).wrapping_mul(FNV_PRIME);
        self.in_word = true;
    }

    fn end_word(&mut self) {
        if self.in_word {
            self.words.push(mix(self.hash));
            self.hash = FNV_START;
            self.in_word = false;
        }
    }

    fn push_ascii(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            match ASCII_LETTERS[byte as usize] {
                0 => self.end_word(),
                letter => self.extend(letter.into()),
            }
        }
    }

    fn push(&mut self, character: char) {
        for lower in character.to_lowercase() {
            // Final sigma depends on its neighbours, so both forms count as one letter.
            let point = u32::from(if lower == 'ς' { 'σ' } else { lower });
            if !lower.is_alphanumeric() && !is_combining_mark(lower) {
                self.end_word();
            } else if is_unspaced(point) {
                self.end_word();
                self.extend(point);
                self.end_word();
            } else {
                self.extend(point);
            }
        }
    }

    fn push_normalised(&mut self, text: &str) {
        if is_nfkc_quick(text.chars()) == IsNormalized::Yes {
            text.chars().for_each(|character| self.push(character));
        } else {
            text.nfkc().for_each(|character| self.push(character));
        }
    }
}

fn ascii_length(bytes: &[u8]) -> usize {
    let whole = bytes.chunks_exact(16).take_while(|chunk| chunk.is_ascii()).count() * 16;
    whole + bytes[whole..].iter().take_while(|byte| byte.is_ascii()).count()
}

/// The FNV-1a hash of each word's code points, after NFKC normalisation and lower-casing.
pub fn word_hashes(text: &str) -> Vec<u32> {
    let mut splitter = Splitter { words: Vec::with_capacity(text.len() / 5), hash: FNV_START, in_word: false };
    let mut rest = text;
    // Nothing combines with an ASCII character that follows it, so text can be normalised in pieces cut there.
    loop {
        let ascii = ascii_length(rest.as_bytes());
        if ascii == rest.len() {
            splitter.push_ascii(rest.as_bytes());
            break;
        }
        let start = ascii.saturating_sub(1);
        let end = ascii + rest.as_bytes()[ascii..].iter().take_while(|byte| !byte.is_ascii()).count();
        splitter.push_ascii(&rest.as_bytes()[..start]);
        splitter.push_normalised(&rest[start..end]);
        rest = &rest[end..];
    }
    splitter.end_word();
    splitter.words
}
