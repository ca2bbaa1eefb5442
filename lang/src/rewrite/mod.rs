//! Rewrites of core terms.
