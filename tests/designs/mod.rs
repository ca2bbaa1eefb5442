//! What the tests of hardware share: seeded numbers, and designs from source text.

use goi_hdl::Design;
use goi_lang::Width;
use goi_lang::front::{Checked, Source, check};
use goi_machines::{Hardware, Lowering, compile};
use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};

/// The same numbers in every run.
pub struct Random(TestRng);

impl Random {
    pub fn seeded() -> Self {
        Self(TestRng::deterministic_rng(RngAlgorithm::ChaCha))
    }

    pub fn below(&mut self, bound: u64) -> u64 {
        self.0.next_u64() % bound
    }

    /// A word of any length up to `bits`, often next to a power of two.
    pub fn word(&mut self, bits: u32) -> u64 {
        let ones = goi_lang::mask(if self.below(4) == 0 { bits } else { self.below(u64::from(bits) + 1) as u32 });
        match self.below(8) {
            0 => ones,
            1 => ones - ones / 2,
            2 => (ones - ones / 2 + 1) & ones,
            _ => self.0.next_u64() & ones,
        }
    }
}

pub fn checked(text: &str, bits: u32) -> Checked {
    let source = Source::new("test.pcf", text);
    check(&source, Width::new(bits).unwrap()).unwrap_or_else(|error| panic!("{}", error.render(&source, false)))
}

pub fn design(checked: &Checked, lowering: &Lowering, hardware: &Hardware) -> Design {
    goi_hdl::design(&compile(&checked.program, lowering).unwrap().network, hardware).unwrap()
}
