//! Arithmetic units.
