//! SIC as text.
