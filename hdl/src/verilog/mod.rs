//! A netlist as Verilog, through rust-hdl.
