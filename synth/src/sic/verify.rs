//! Checks the invariants of a network.
