//! Reading, parsing and typing a source file.
