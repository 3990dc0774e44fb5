//! MinHash and the hashed term vector. Every constant and rounding matches `src/ops/fingerprint-twin.ts`.

use crate::lanes::wide_character;
use crate::words::Splitter;
use core::arch::wasm32::{i32x4_add, i32x4_mul, u32x4, u32x4_extract_lane, u32x4_min, u32x4_splat, v128};
use std::array::from_fn;

/// MurmurHash3's finaliser: every bit of the input affects every bit of the output.
fn mix(value: u32) -> u32 {
    let hash = (value ^ (value >> 16)).wrapping_mul(0x85eb_ca6b);
    let hash = (hash ^ (hash >> 13)).wrapping_mul(0xc2b2_ae35);
    hash ^ (hash >> 16)
}

/// FNV-1a over each word's code points, then mixed.
pub fn word_hashes(utf8: &[u8]) -> Vec<u32> {
    let mut hashes = Vec::with_capacity(utf8.len() / 5);
    Splitter::default().split(utf8, |folded, mut at, end| {
        let mut hash = 0x811c_9dc5u32;
        while at < end {
            let (character, next) =
                if folded[at].is_ascii() { (folded[at].into(), at + 1) } else { wide_character(folded, at) };
            hash = (hash ^ u32::from(character)).wrapping_mul(0x0100_0193);
            at = next;
        }
        hashes.push(mix(hash));
    });
    hashes
}

/// One hash per run of `size` words. A shorter text is a single shingle.
pub fn shingle_hashes(words: &[u32], size: usize) -> Vec<u32> {
    let combine = |hash: u32, word: &u32| hash.wrapping_mul(0x9e37_79b1).wrapping_add(*word);
    words.windows(size.min(words.len()).max(1)).map(|window| mix(window.iter().fold(0, combine))).collect()
}

/// Vectors of hash functions per pass. With their multipliers and offsets, they fill the registers.
const VECTORS: usize = 4;

fn constants(first: usize, of: impl Fn(u32) -> u32) -> [v128; VECTORS] {
    from_fn(|vector| {
        let at = (first + 4 * vector) as u32;
        u32x4(of(at), of(at + 1), of(at + 2), of(at + 3))
    })
}

/// Position `i` is the least value of `a[i] * shingle + b[i]`, modulo 2³². Each `a` is odd, so that is a permutation.
pub fn min_hash(shingles: &[u32], hashes: usize) -> Vec<u32> {
    let mut signature = Vec::with_capacity(hashes + 4 * VECTORS);
    while signature.len() < hashes {
        let multipliers = constants(signature.len(), |position| mix(2 * position + 1) | 1);
        let offsets = constants(signature.len(), |position| mix(2 * position + 2));
        let mut least = [u32x4_splat(u32::MAX); VECTORS];
        for &shingle in shingles {
            let value = u32x4_splat(shingle);
            least = from_fn(|at| u32x4_min(least[at], i32x4_add(i32x4_mul(value, multipliers[at]), offsets[at])));
        }
        for lanes in least {
            signature.extend([
                u32x4_extract_lane::<0>(lanes),
                u32x4_extract_lane::<1>(lanes),
                u32x4_extract_lane::<2>(lanes),
                u32x4_extract_lane::<3>(lanes),
            ]);
        }
    }
    signature.truncate(hashes);
    signature
}

/// Each distinct word with its count, in order of first use.
fn count_terms(words: &[u32]) -> Vec<(u32, u32)> {
    let mask = (words.len() + words.len() / 2 + 1).next_power_of_two() - 1;
    // Open addressing. An entry is a position in `terms`, counted from 1.
    let mut table = vec![0u32; mask + 1];
    let mut terms: Vec<(u32, u32)> = Vec::new();
    for &word in words {
        let mut slot = word as usize & mask;
        while table[slot] != 0 && terms[table[slot] as usize - 1].0 != word {
            slot = (slot + 1) & mask;
        }
        if table[slot] == 0 {
            terms.push((word, 0));
            table[slot] = terms.len() as u32;
        }
        terms[table[slot] as usize - 1].1 += 1;
    }
    terms
}

/// A word adds the square root of its count to one dimension, with a sign so that collisions cancel on average.
pub fn term_vector(words: &[u32], dimensions: usize) -> impl Iterator<Item = f32> {
    let mut sums = vec![0f64; dimensions];
    for (word, count) in count_terms(words) {
        let weight = f64::from(count).sqrt();
        sums[(word >> 1) as usize % dimensions] += if word & 1 == 1 { -weight } else { weight };
    }
    let squares = sums.iter().fold(0.0, |total, sum| total + sum * sum);
    let norm = if squares == 0.0 { 1.0 } else { f64::sqrt(squares) };
    sums.into_iter().map(move |sum| (sum / norm) as f32)
}
