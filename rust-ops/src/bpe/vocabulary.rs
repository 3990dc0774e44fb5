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

/// Decodes, in place, strings of padded base64 with a space between each. Gives the edges between their bytes.
fn decode(text: &mut Vec<u8>) -> Vec<u32> {
    let mut edges = Vec::with_capacity(text.len() / 10);
    edges.push(0);
    let (mut read, mut written) = (0, 0);
    while let Some(&group) = text.get(read..).and_then(<[u8]>::first_chunk::<4>) {
        let bits = group.iter().fold(0, |bits, &digit| bits << 6 | u32::from(BASE64_DIGITS[digit as usize]));
        text[written..written + 4].copy_from_slice(&(bits << 8).to_be_bytes());
        written += 3 - usize::from(group[2] == b'=') - usize::from(group[3] == b'=');
        read += 4;
        if text.get(read).is_none_or(|&next| next == b' ') {
            edges.push(written as u32);
            read += 1;
        }
    }
    text.truncate(written);
    edges
}

impl Vocabulary {
    /// `ranks` has every token in order, in base64.
    pub fn parse(mut ranks: Vec<u8>) -> Self {
        let edges = decode(&mut ranks);
        let table = Table::of(ranks, edges);
        let mut singles = [NO_TOKEN; 256];
        let mut doubles = vec![NO_TOKEN; 1 << 16];
        for token in 0..table.len() as u32 {
            match *table.string(token) {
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
