//! Millrace's text kernels. Text arrives as UTF-8, which the engine has already encoded.

mod fingerprint;
mod words;

use wasm_bindgen::prelude::*;

/// Turns a panic into a JavaScript error that has its message. The engine then replaces this instance.
#[wasm_bindgen(start)]
fn start() {
    std::panic::set_hook(Box::new(|panic| wasm_bindgen::throw_str(&panic.to_string())));
}

/// Gives the signature, then the bits of the term vector, then the number of words.
#[wasm_bindgen]
pub fn fingerprint(utf8: &[u8], shingle: usize, hashes: usize, dimensions: usize) -> Vec<u32> {
    let words = words::word_hashes(std::str::from_utf8(utf8).expect("the text is UTF-8"));
    let mut packed = fingerprint::min_hash(&fingerprint::shingle_hashes(&words, shingle), hashes);
    packed.extend(fingerprint::term_vector(&words, dimensions).map(f32::to_bits));
    packed.push(words.len() as u32);
    packed
}
