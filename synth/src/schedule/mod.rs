//! Frame-token SIC as states and registers.
