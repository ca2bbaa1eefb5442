//! PCF text to a typed, monomorphic core term, and rewrites of such terms.

pub mod front;
pub mod rewrite;
mod term;
mod word;

pub use term::*;
pub use word::*;
