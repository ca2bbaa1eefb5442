//! Icarus Verilog and Verilator.
