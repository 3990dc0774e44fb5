//! Millrace's text kernels. Text arrives as UTF-8, which the engine has already encoded.

mod bm25;
mod bpe;
mod fingerprint;
mod host;
mod lanes;
mod table;
mod words;

use host::HostArray;
use wasm_bindgen::prelude::*;

/// Turns a panic into a JavaScript error that has its message. The engine then replaces this instance.
#[wasm_bindgen(start)]
fn start() {
    std::panic::set_hook(Box::new(|panic| wasm_bindgen::throw_str(&panic.to_string())));
}

/// Gives the signature, then the bits of the term vector, then the number of words.
#[wasm_bindgen]
pub fn fingerprint(utf8: &[u8], shingle: usize, hashes: usize, dimensions: usize) -> Vec<u32> {
    let words = fingerprint::word_hashes(utf8);
    let mut packed = fingerprint::min_hash(&fingerprint::shingle_hashes(&words, shingle), hashes);
    packed.extend(fingerprint::term_vector(&words, dimensions).map(f32::to_bits));
    packed.push(words.len() as u32);
    packed
}

/// Writes the number of tokens to `out`, and then the tokens if `keep` is set.
/// `ranks` is read only the first time that this instance meets the encoding.
#[wasm_bindgen]
pub fn tokenize(utf8: &[u8], encoding: usize, ranks: &HostArray, keep: bool, out: &HostArray) {
    let tokens = bpe::encode(utf8, bpe::Encoding::ALL[encoding], || ranks.to_bytes());
    out.write(&[tokens.len() as u32], 0);
    if keep {
        out.write(&tokens, 1);
    }
}

/// The documents lie end to end in `utf8`, and `ends` says where each stops.
#[wasm_bindgen]
pub fn bm25(query: &[u8], utf8: &[u8], ends: &[u32], k1: f64, b: f64) -> Vec<f64> {
    bm25::scores(query, bm25::documents(utf8, ends), k1, b)
}

/// Gives the index in the layout of `bm25::packed_index`.
#[wasm_bindgen(js_name = bm25Index)]
pub fn bm25_index(utf8: &[u8], ends: &[u32]) -> Vec<u32> {
    bm25::packed_index(bm25::documents(utf8, ends))
}
