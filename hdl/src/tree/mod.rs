//! Tree tokens in hardware.
