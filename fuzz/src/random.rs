//! Seeded choices that are the same on every host and in every release, so that a seed names a program.

use goi_lang::{Width, mask};

/// SplitMix64.
pub struct Random(u64);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(seed)
    }

    pub fn bits(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        mixed ^ (mixed >> 31)
    }

    pub fn below(&mut self, bound: usize) -> usize {
        (self.bits() % bound as u64) as usize
    }

    pub fn percent(&mut self, chance: usize) -> bool {
        self.below(100) < chance
    }

    pub fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())].clone()
    }

    pub fn weighted<T: Clone>(&mut self, options: &[(usize, T)]) -> T {
        let mut ticket = self.below(options.iter().map(|option| option.0).sum());
        let holds = |option: &&(usize, T)| ticket.checked_sub(option.0).inspect(|&rest| ticket = rest).is_none();
        options.iter().find(holds).expect("the ticket is below the total weight").1.clone()
    }

    /// A small word, or with the chance given one that is large or near a boundary.
    pub fn word(&mut self, width: Width, extreme: usize) -> u64 {
        let (bits, largest) = (width.bits(), width.largest());
        if !self.percent(extreme) {
            return self.weighted(&[(3, 0), (4, 1), (4, 2), (3, 3), (1, 4), (2, 5), (1, 7), (1, 10)]) & largest;
        }
        let some = 1 + self.below(bits as usize) as u32;
        let options =
            [largest, mask(some), mask(bits / 2), mask(bits - 1), bits.into(), self.bits() & mask(some), self.bits()];
        self.pick(&options).wrapping_add_signed(self.pick(&[-1, 0, 0, 1])) & largest
    }
}
