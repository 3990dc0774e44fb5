//! Numbers byte strings in the order they are added. Most are short, and finding a short one reads a single slot.

use crate::lanes::load;

/// A non-empty byte string, with its first eight bytes as a number.
#[derive(Clone, Copy)]
pub struct Key<'a> {
    head: u64,
    bytes: &'a [u8],
}

impl<'a> Key<'a> {
    #[inline(always)]
    pub fn new(text: &'a [u8], start: usize, end: usize) -> Self {
        let unused_bits = 64 - 8 * (end - start).min(8);
        Key { head: u64::from_le_bytes(load(text, start)) & (u64::MAX >> unused_bits), bytes: &text[start..end] }
    }

    #[inline(always)]
    fn hash(self) -> usize {
        let stir = |value: u64| (value ^ (value >> 32)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let mut hash = stir(self.head.wrapping_add(self.bytes.len() as u64));
        let mut at = 8;
        while at < self.bytes.len() {
            hash = stir(hash ^ u64::from_le_bytes(load(self.bytes, at.min(self.bytes.len() - 8))));
            at += 8;
        }
        (hash >> 32) as usize
    }
}

/// Empty if its length is 0.
#[derive(Clone, Copy, Default)]
struct Slot {
    head: u64,
    length: u32,
    id: u32,
}

/// Open addressing, at most half full.
pub struct Table {
    slots: Vec<Slot>,
    /// The strings end to end. Number `id` runs from `edges[id]` to `edges[id + 1]`.
    bytes: Vec<u8>,
    edges: Vec<u32>,
}

impl Table {
    pub fn with_capacity(strings: usize) -> Self {
        Table { slots: vec![Slot::default(); (2 * strings).next_power_of_two()], bytes: Vec::new(), edges: vec![0] }
    }

    /// Takes distinct strings that already lie end to end.
    pub fn of(bytes: Vec<u8>, edges: Vec<u32>) -> Self {
        let mut table = Table { slots: vec![Slot::default(); (2 * edges.len()).next_power_of_two()], bytes, edges };
        table.fill_slots();
        table
    }

    pub fn len(&self) -> usize {
        self.edges.len() - 1
    }

    pub fn string(&self, id: u32) -> &[u8] {
        &self.bytes[self.edges[id as usize] as usize..self.edges[id as usize + 1] as usize]
    }

    /// Compares what follows the heads of two strings of one length.
    #[inline(always)]
    fn same_tail(&self, id: u32, other: &[u8]) -> bool {
        let string = self.string(id);
        let same = |at: usize| u64::from_le_bytes(load(string, at)) == u64::from_le_bytes(load(other, at));
        same(other.len() - 8) && (1..other.len() / 8).all(|word| same(8 * word))
    }

    /// The string's number, or else the free slot where it belongs.
    #[inline(always)]
    fn probe(&self, key: Key) -> Result<u32, usize> {
        let mask = self.slots.len() - 1;
        let mut at = key.hash() & mask;
        loop {
            let Slot { head, length, id } = self.slots[at];
            if head == key.head && length as usize == key.bytes.len() && (length <= 8 || self.same_tail(id, key.bytes))
            {
                return Ok(id);
            }
            if length == 0 {
                return Err(at);
            }
            at = (at + 1) & mask;
        }
    }

    #[inline(always)]
    pub fn find(&self, key: Key) -> Option<u32> {
        self.probe(key).ok()
    }

    /// The string's number, which is the next one if it is new.
    #[inline(always)]
    pub fn add(&mut self, key: Key) -> u32 {
        self.probe(key).unwrap_or_else(|free| self.insert(key, free))
    }

    fn insert(&mut self, key: Key, free: usize) -> u32 {
        let id = self.len() as u32;
        self.slots[free] = Slot { head: key.head, length: key.bytes.len() as u32, id };
        self.bytes.extend_from_slice(key.bytes);
        self.edges.push(self.bytes.len() as u32);
        if 2 * self.len() > self.slots.len() {
            self.slots = vec![Slot::default(); 2 * self.slots.len()];
            self.fill_slots();
        }
        id
    }

    fn fill_slots(&mut self) {
        let mask = self.slots.len() - 1;
        for (edge, id) in self.edges.windows(2).zip(0..) {
            let key = Key::new(&self.bytes, edge[0] as usize, edge[1] as usize);
            let mut at = key.hash() & mask;
            while self.slots[at].length != 0 {
                at = (at + 1) & mask;
            }
            self.slots[at] = Slot { head: key.head, length: edge[1] - edge[0], id };
        }
    }
}
