//! Hardware, cycle by cycle.
