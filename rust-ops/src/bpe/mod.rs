//! Byte-pair encoding, with the same results as tiktoken's `encode_ordinary` and as `src/ops/tokens-twin.ts`.

mod classes;
mod merge;
mod pieces;
mod vocabulary;

use crate::table::{Key, Table};
use merge::Merger;
use std::sync::OnceLock;
use vocabulary::Vocabulary;

#[derive(Clone, Copy, PartialEq)]
pub enum Encoding {
    Cl100k,
    O200k,
}

impl Encoding {
    /// In the order of `ENCODINGS` in `src/ops/vocabulary.ts`.
    pub const ALL: [Encoding; 2] = [Encoding::Cl100k, Encoding::O200k];
}

static VOCABULARIES: [OnceLock<Vocabulary>; 2] = [OnceLock::new(), OnceLock::new()];

pub fn encode(utf8: &[u8], encoding: Encoding, ranks: impl FnOnce() -> Vec<u8>) -> Vec<u32> {
    let vocabulary = VOCABULARIES[encoding as usize].get_or_init(|| Vocabulary::parse(ranks()));
    let mut tokens = Vec::with_capacity(utf8.len() / 3 + 4);
    let mut merger = Merger::default();
    // A piece that needs merging tends to recur within a text, so each remembers where its tokens first went.
    let mut merged = Table::with_capacity((utf8.len() / 128).clamp(4, 4096));
    let mut places = Vec::new();
    let mut start = 0;
    while start < utf8.len() {
        let end = pieces::piece_end(utf8, start, encoding);
        let piece = Key::new(utf8, start, end);
        if let Some(token) = vocabulary.token(piece) {
            tokens.push(token);
        } else if let Some(place) = places.get(merged.add(piece) as usize).cloned() {
            tokens.extend_from_within(place);
        } else {
            let first = tokens.len();
            merger.merge(vocabulary, &utf8[start..], end - start, &mut tokens);
            places.push(first..tokens.len());
        }
        start = end;
    }
    tokens
}
