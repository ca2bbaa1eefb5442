//! Checks the invariants of a net.
