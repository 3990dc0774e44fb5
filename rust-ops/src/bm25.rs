//! BM25 scores and the inverted index. The layout and the order of the arithmetic match `src/ops/bm25-index.ts`.

use crate::host::log;
use crate::lanes::load;
use crate::table::{Key, Table};
use crate::words::Splitter;
use std::iter::once;

pub fn documents<'a>(utf8: &'a [u8], ends: &'a [u32]) -> impl Iterator<Item = &'a [u8]> {
    once(&0).chain(ends).zip(ends).map(|(&start, &end)| &utf8[start as usize..end as usize])
}

struct Posting {
    term: u32,
    count: u32,
}

/// The terms in each document, with their counts.
#[derive(Default)]
struct Counts {
    postings: Vec<Posting>,
    /// Document `n` has the postings from `edges[n]` to `edges[n + 1]`.
    edges: Vec<usize>,
    /// The number of words in each document.
    lengths: Vec<u32>,
    /// The number of documents that each term is in.
    frequencies: Vec<u32>,
}

impl Counts {
    /// `term_of` numbers the words that are wanted.
    fn of<'a>(documents: impl Iterator<Item = &'a [u8]>, mut term_of: impl FnMut(Key) -> Option<u32>) -> Self {
        let mut all = Counts { edges: vec![0], ..Counts::default() };
        let mut splitter = Splitter::default();
        let mut tally: Vec<u32> = Vec::new();
        let mut seen = Vec::new();
        for document in documents {
            let mut length = 0;
            splitter.split(document, |folded, start, end| {
                length += 1;
                let Some(term) = term_of(Key::new(folded, start, end)) else { return };
                if term as usize >= tally.len() {
                    tally.resize(2 * term as usize + 1, 0);
                }
                // Whether a word is new to its document is unpredictable, so it is noted without a branch.
                seen.push(term);
                seen.truncate(seen.len() - usize::from(tally[term as usize] != 0));
                tally[term as usize] += 1;
            });
            all.frequencies.resize(tally.len(), 0);
            all.postings.extend(seen.drain(..).map(|term| {
                all.frequencies[term as usize] += 1;
                Posting { term, count: std::mem::take(&mut tally[term as usize]) }
            }));
            all.edges.push(all.postings.len());
            all.lengths.push(length);
        }
        all
    }

    fn frequency(&self, term: u32) -> u32 {
        self.frequencies.get(term as usize).copied().unwrap_or(0)
    }
}

pub fn scores<'a>(query: &[u8], documents: impl Iterator<Item = &'a [u8]>, k1: f64, b: f64) -> Vec<f64> {
    // Nearly empty, so that nearly every word that is not in the query misses at the first slot.
    let mut terms = Table::with_capacity(256);
    let asked = Counts::of(once(query), |word| Some(terms.add(word)));
    let mut found = Counts::of(documents, |word| terms.find(word));
    let total = found.lengths.len() as f64;
    let average = found.lengths.iter().map(|&length| f64::from(length)).sum::<f64>() / total;
    let weight = |&Posting { term, count }: &Posting| {
        let holders = f64::from(found.frequency(term));
        f64::from(count) * log(1.0 + (total - holders + 0.5) / (holders + 0.5)) * (k1 + 1.0)
    };
    let weights: Vec<f64> = asked.postings.iter().map(weight).collect();
    let score = |(edge, &length): (&[usize], &u32)| {
        let postings = &mut found.postings[edge[0]..edge[1]];
        // Terms are numbered in the query's order, which is the order of the sum.
        postings.sort_unstable_by_key(|posting| posting.term);
        let damping = k1 * (1.0 - b + b * f64::from(length) / average);
        postings.iter().fold(0.0, |sum, &Posting { term, count }| {
            sum + weights[term as usize] * f64::from(count) / (f64::from(count) + damping)
        })
    };
    found.edges.windows(2).zip(&found.lengths).map(score).collect()
}

/// The terms' numbers, in the order in which JavaScript sorts strings.
fn sorted(terms: &Table) -> Vec<u32> {
    // In UTF-16, U+E000 to U+FFFF come after the characters that take two units.
    let in_order = |id: u32| terms.string(id).iter().map(|&byte| if let 0xee | 0xef = byte { byte + 8 } else { byte });
    let prefix = |id: u32| in_order(id).chain([0; 8]).take(8).fold(0, |bits, byte| bits << 8 | u64::from(byte));
    let mut keyed: Vec<(u64, u32)> = (0..terms.len() as u32).map(|id| (prefix(id), id)).collect();
    keyed.sort_unstable_by(|left, right| left.0.cmp(&right.0).then_with(|| in_order(left.1).cmp(in_order(right.1))));
    keyed.into_iter().map(|(_, id)| id).collect()
}

/// The numbers of terms, of postings and of bytes of text; then `lengths`, `starts`, `documents` and `counts` as in
/// `Bm25Index`; and last the text, which is the terms with a space after each.
pub fn packed_index<'a>(documents: impl Iterator<Item = &'a [u8]>) -> Vec<u32> {
    let mut terms = Table::with_capacity(256);
    let found = Counts::of(documents, |word| Some(terms.add(word)));
    let mut text = Vec::new();
    let mut starts = vec![0];
    let mut cursors = vec![0; terms.len()];
    let mut postings = 0;
    for term in sorted(&terms) {
        text.extend_from_slice(terms.string(term));
        text.push(b' ');
        cursors[term as usize] = postings;
        postings += found.frequency(term) as usize;
        starts.push(postings as u32);
    }
    let header = [terms.len() as u32, postings as u32, text.len() as u32];
    let first_posting = header.len() + found.lengths.len() + starts.len();
    let mut packed = Vec::with_capacity(first_posting + 2 * postings + text.len().div_ceil(4));
    packed.extend(header.iter().chain(&found.lengths).chain(&starts));
    packed.resize(first_posting + 2 * postings, 0);
    let (holders, counts) = packed[first_posting..].split_at_mut(postings);
    for (edge, document) in found.edges.windows(2).zip(0..) {
        for &Posting { term, count } in &found.postings[edge[0]..edge[1]] {
            let cursor = &mut cursors[term as usize];
            (holders[*cursor], counts[*cursor]) = (document, count);
            *cursor += 1;
        }
    }
    packed.extend((0..text.len()).step_by(4).map(|at| u32::from_le_bytes(load(&text, at))));
    packed
}
