//! Passes over frame-token SIC.
