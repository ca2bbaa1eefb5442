//! A schedule as an engine.
