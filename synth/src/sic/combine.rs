//! Combining machines (thesis 3.3).
