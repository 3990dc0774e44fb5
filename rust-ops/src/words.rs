//! Splits text into words, exactly as `src/ops/words.ts` does.
//! One pass normalises the text and turns all that is not in a word to zeros. A second finds the edges of the words.

use crate::lanes::{load_vector, wide_character, within};
use core::arch::wasm32::{u8x16_bitmask, u8x16_ne, u8x16_splat, u64x2_extract_lane, v128_and, v128_or};
use std::iter::once;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use unicode_normalization::char::{canonical_combining_class, is_combining_mark};
use unicode_normalization::{IsNormalized, UnicodeNormalization, is_nfkc_quick};

/// What becomes of a character: its lower case in the low bits, and these flags.
#[derive(Clone, Copy)]
struct Folding(u32);

const KNOWN: u32 = 1 << 31;
/// Normalising leaves it alone and joins it to nothing before it, and its lower case is one character.
const STABLE: u32 = 1 << 30;
const IN_WORD: u32 = 1 << 29;
/// From a script written without spaces, in which each character counts as a word.
const UNSPACED: u32 = 1 << 28;

/// Filled as characters are met, since working one out takes several searches of Unicode's tables.
static FOLDINGS: [AtomicU32; 1 << 16] = [const { AtomicU32::new(0) }; 1 << 16];

impl Folding {
    #[inline(always)]
    fn of(character: char) -> Self {
        let Some(entry) = FOLDINGS.get(character as usize) else { return Self::work_out(character) };
        if entry.load(Relaxed) == 0 {
            entry.store(Self::work_out(character).0, Relaxed);
        }
        Folding(entry.load(Relaxed))
    }

    fn work_out(character: char) -> Self {
        let mut lowered = character.to_lowercase();
        let stable = lowered.len() == 1
            && canonical_combining_class(character) == 0
            && is_nfkc_quick(once(character)) == IsNormalized::Yes;
        // Final sigma depends on its neighbours, so both forms count as one letter.
        let lower = lowered.next().filter(|&lower| lower != 'ς').unwrap_or('σ');
        let point = u32::from(lower);
        let in_word = lower.is_alphanumeric() || is_combining_mark(lower);
        let unspaced = matches!(
            point,
            0x0e00..=0x0eff | 0x1000..=0x109f | 0x1780..=0x17ff | 0x3040..=0x30ff | 0x3400..=0x9fff | 0x2_0000..=0x3_ffff
        );
        let flag = |bit: u32, set: bool| if set { bit } else { 0 };
        Folding(point | KNOWN | flag(STABLE, stable) | flag(IN_WORD, in_word) | flag(UNSPACED, unspaced))
    }

    fn is(self, flag: u32) -> bool {
        self.0 & flag != 0
    }
}

/// Working memory, reused from text to text.
#[derive(Default)]
pub struct Splitter {
    folded: Vec<u8>,
}

impl Splitter {
    /// Calls `visit` for each word, after NFKC normalisation and lower-casing, with a buffer and its range there.
    #[inline(always)]
    pub fn split(&mut self, utf8: &[u8], mut visit: impl FnMut(&[u8], usize, usize)) {
        self.fold(utf8);
        let blocks = self.folded.len() / 64 + 1;
        self.folded.resize(64 * blocks + 16, 0);
        let folded = &self.folded[..];
        let (mut start, mut open) = (0, false);
        for block in (0..blocks).map(|block| 64 * block) {
            let quarter = |at: usize| u8x16_bitmask(u8x16_ne(load_vector(folded, block + at), u8x16_splat(0)));
            let letters = [0, 16, 32, 48].iter().fold(0, |bits, &at| bits | u64::from(quarter(at)) << at);
            let after_letters = letters << 1 | u64::from(open);
            let (mut starts, mut ends) = (letters & !after_letters, after_letters & !letters);
            while ends != 0 {
                if !open {
                    start = block + starts.trailing_zeros() as usize;
                    starts &= starts - 1;
                }
                visit(folded, start, block + ends.trailing_zeros() as usize);
                ends &= ends - 1;
                open = false;
            }
            if starts != 0 {
                (start, open) = (block + starts.trailing_zeros() as usize, true);
            }
        }
    }

    fn fold(&mut self, utf8: &[u8]) {
        self.folded.clear();
        self.folded.reserve(utf8.len() + 80);
        // Where the last stable character starts, in the text and in `folded`. What follows may combine with it.
        let mut last_stable = (0, 0);
        let mut at = 0;
        while at < utf8.len() {
            if utf8[at].is_ascii() {
                at = self.push_ascii(utf8, at);
                last_stable = (at - 1, self.folded.len() - 1);
                continue;
            }
            let (character, end) = wide_character(utf8, at);
            let folding = Folding::of(character);
            if folding.is(STABLE) {
                last_stable = (at, self.folded.len());
                self.push(folding);
                at = end;
            } else {
                at = next_stable(utf8, end);
                self.folded.truncate(last_stable.1);
                self.push_normalised(&utf8[last_stable.0..at]);
            }
        }
    }

    /// Folds the run of ASCII at `at`, and gives its end.
    #[inline(always)]
    fn push_ascii(&mut self, utf8: &[u8], mut at: usize) -> usize {
        loop {
            let bytes = load_vector(utf8, at);
            // Digits have the lower-case bit set already.
            let lower = v128_or(bytes, u8x16_splat(0x20));
            let kept = v128_and(lower, v128_or(within(lower, b'a', b'z'), within(bytes, b'0', b'9')));
            let bits = u128::from(u64x2_extract_lane::<0>(kept)) | u128::from(u64x2_extract_lane::<1>(kept)) << 64;
            self.folded.extend_from_slice(&bits.to_le_bytes());
            let wide = u8x16_bitmask(bytes);
            if wide != 0 || utf8.len() - at <= 16 {
                let ascii = (wide.trailing_zeros() as usize).min(utf8.len() - at);
                self.folded.truncate(self.folded.len() - 16 + ascii);
                return at + ascii;
            }
            at += 16;
        }
    }

    #[inline(always)]
    fn push(&mut self, folding: Folding) {
        if !folding.is(IN_WORD) {
            return self.folded.push(0);
        }
        let lower = char::from_u32(folding.0 & 0x1f_ffff).expect("a folding holds a character");
        let gap = usize::from(folding.is(UNSPACED));
        // Adding a fixed number of bytes and dropping the spare ones is quicker than a copy of varying length.
        let start = self.folded.len() + gap;
        self.folded.extend_from_slice(&[0; 8]);
        let width = lower.encode_utf8(&mut self.folded[start..]).len();
        self.folded.truncate(start + width + gap);
    }

    fn push_normalised(&mut self, utf8: &[u8]) {
        for character in std::str::from_utf8(utf8).expect("the text is UTF-8").nfkc() {
            match Folding::of(character) {
                folding if folding.is(STABLE) => self.push(folding),
                _ => character.to_lowercase().for_each(|lower| self.push(Folding::of(lower))),
            }
        }
    }
}

fn next_stable(utf8: &[u8], mut at: usize) -> usize {
    while utf8.get(at).is_some_and(|byte| !byte.is_ascii()) {
        let (character, end) = wide_character(utf8, at);
        if Folding::of(character).is(STABLE) {
            break;
        }
        at = end;
    }
    at
}
