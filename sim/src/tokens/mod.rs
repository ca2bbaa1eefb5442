//! Abstract machines that pass a token.
