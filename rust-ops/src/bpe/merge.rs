//! Turns a piece into tokens: starting from single bytes, joins the lowest-ranked pair, leftmost first, until none is left.

use super::vocabulary::{NO_TOKEN, Vocabulary};
use crate::table::Key;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// Up to this many bytes, scanning for the best pair is quicker than keeping a heap. A position must fit in a byte.
const LONGEST_SCANNED: usize = 128;

/// A run of bytes that is one token, kept at the position of its first byte.
#[derive(Clone, Copy)]
struct Part {
    token: u32,
    previous: usize,
    next: usize,
}

/// Working memory, reused from piece to piece.
#[derive(Default)]
pub struct Merger {
    parts: Vec<Part>,
    /// The token that each part would make with the next, or `NO_TOKEN`.
    pairs: Vec<u32>,
}

impl Merger {
    /// The piece is the first `length` bytes of `text`.
    pub fn merge(&mut self, vocabulary: &Vocabulary, text: &[u8], length: usize, tokens: &mut Vec<u32>) {
        let piece = &text[..length];
        self.parts.clear();
        self.parts.extend(piece.iter().enumerate().map(|(at, &byte)| Part {
            token: vocabulary.single(byte),
            previous: at.saturating_sub(1),
            next: at + 1,
        }));
        self.pairs.clear();
        self.pairs.extend(piece.windows(2).map(|pair| vocabulary.double(pair[0], pair[1])));
        self.pairs.push(NO_TOKEN);
        if length <= LONGEST_SCANNED {
            while let Some(at) = self.best_pair() {
                self.join(vocabulary, text, at);
            }
        } else {
            self.join_by_heap(vocabulary, text);
        }
        let mut at = 0;
        while let Some(part) = self.parts.get(at) {
            tokens.push(part.token);
            at = part.next;
        }
    }

    fn best_pair(&self) -> Option<usize> {
        let best = self.pairs.iter().zip(0..).fold(u32::MAX, |best, (&rank, at)| best.min(rank << 8 | at));
        (best >> 8 != NO_TOKEN).then_some(best as usize & 0xff)
    }

    fn join_by_heap(&mut self, vocabulary: &Vocabulary, text: &[u8]) {
        let entry = |pairs: &[u32], at: usize| {
            (pairs[at] != NO_TOKEN).then_some(Reverse(u64::from(pairs[at]) << 32 | at as u64))
        };
        let mut heap: BinaryHeap<_> = (0..self.pairs.len()).filter_map(|at| entry(&self.pairs, at)).collect();
        while let Some(Reverse(best)) = heap.pop() {
            let at = best as u32 as usize;
            // An entry stays in the heap when its pair changes, and is skipped here.
            if self.pairs[at] == (best >> 32) as u32 {
                self.join(vocabulary, text, at);
                heap.extend(entry(&self.pairs, at));
                if at > 0 {
                    heap.extend(entry(&self.pairs, self.parts[at].previous));
                }
            }
        }
    }

    /// Joins the part at `at` to the next, and ranks the pairs on either side afresh.
    #[inline(always)]
    fn join(&mut self, vocabulary: &Vocabulary, text: &[u8], at: usize) {
        let rank = |start, end| vocabulary.token(Key::new(text, start, end)).unwrap_or(NO_TOKEN);
        let Part { previous, next: absorbed, .. } = self.parts[at];
        let next = self.parts[absorbed].next;
        self.parts[at] = Part { token: self.pairs[at], previous, next };
        self.pairs[absorbed] = NO_TOKEN;
        self.pairs[at] = self.parts.get_mut(next).map_or(NO_TOKEN, |following| {
            following.previous = at;
            rank(at, following.next)
        });
        if at > 0 {
            self.pairs[previous] = rank(previous, next);
        }
    }
}
