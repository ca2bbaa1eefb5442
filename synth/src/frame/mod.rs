//! A net as SIC code on frame tokens.
