//! SIC machines as C, for one process or for MPI.
