//! A core term as a net.
