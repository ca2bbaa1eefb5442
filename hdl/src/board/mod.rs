//! The board's top level: the serial protocol around a program.
