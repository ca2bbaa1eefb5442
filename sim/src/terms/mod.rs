//! Abstract machines that run terms.
