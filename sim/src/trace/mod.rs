//! A run of the token as a web page.
