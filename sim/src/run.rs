//! What every machine takes and gives.

use goi_lang::{ExternId, Outcome};

/// Stands in for the user's hardware.
pub type Foreign<'a> = &'a mut dyn FnMut(ExternId, &[u64]) -> Outcome;

/// The messages from one node to another.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Traffic {
    pub from: String,
    pub to: String,
    pub messages: u64,
    pub bytes: u64,
    pub largest: u64,
}

impl Traffic {
    pub fn record(&mut self, bytes: u64) {
        self.messages += 1;
        self.bytes += bytes;
        self.largest = self.largest.max(bytes);
    }
}

/// A run of an abstract machine.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Run {
    pub outcome: Outcome,
    pub steps: u64,
    pub traffic: Vec<Traffic>,
}
