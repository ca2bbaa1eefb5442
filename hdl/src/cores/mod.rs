//! The SIC soft core.
