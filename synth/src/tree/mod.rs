//! A net as SIC code on tree tokens.
