//! An encoding's tokens. A token's number is also its rank: the lower it is, the sooner its two halves merge.

use crate::table::{Key, Table};

/// Ranks after every token.
pub const NO_TOKEN: u32 = (1 << 24) - 1;

pub struct Vocabulary {
    table: Table,
    singles: [u32; 256],
    /// Indexed by two bytes. Every merge starts by looking up each such pair.
    doubles: Vec<u32>,
}

const BASE64_DIGITS: [u8; 256] = {
    let alphabet = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    let mut digits = [0; 256];
    let mut digit = 0;
    while digit < 64 {
        digits[alphabet[digit] as usize] = digit as u8;
        digit += 1;
    }
    digits
};

/// Decodes strings of padded base64 with a space between each. Gives their bytes end to end, and the edges between.
fn decode(mut text: &[u8]) -> (Vec<u8>, Vec<usize>) {
    let mut bytes = Vec::with_capacity(text.len());
    let mut edges = vec![0];
    while let Some((group, rest)) = text.split_first_chunk::<4>() {
        let bits = group.iter().fold(0, |bits, &digit| bits << 6 | u32::from(BASE64_DIGITS[digit as usize]));
        bytes.extend_from_slice(&(bits << 8).to_be_bytes());
        bytes.truncate(bytes.len() - 1 - usize::from(group[2] == b'=') - usize::from(group[3] == b'='));
        text = rest;
        if let [] | [b' ', ..] = rest {
            edges.push(bytes.len());
            text = rest.get(1..).unwrap_or_default();
        }
    }
    (bytes, edges)
}

impl Vocabulary {
    /// `ranks` has every token in order, in base64.
    pub fn parse(ranks: &[u8]) -> Self {
        let (bytes, edges) = decode(ranks);
        let mut table = Table::with_capacity(edges.len());
        let mut singles = [NO_TOKEN; 256];
        let mut doubles = vec![NO_TOKEN; 1 << 16];
        for edge in edges.windows(2) {
            let token = table.add(Key::new(&bytes, edge[0], edge[1]));
            match bytes[edge[0]..edge[1]] {
                [only] => singles[only as usize] = token,
                [first, second] => doubles[u16::from_le_bytes([first, second]) as usize] = token,
                _ => {}
            }
        }
        Vocabulary { table, singles, doubles }
    }

    #[inline(always)]
    pub fn token(&self, bytes: Key) -> Option<u32> {
        self.table.find(bytes)
    }

    pub fn single(&self, byte: u8) -> u32 {
        self.singles[byte as usize]
    }

    pub fn double(&self, first: u8, second: u8) -> u32 {
        self.doubles[u16::from_le_bytes([first, second]) as usize]
    }
}
