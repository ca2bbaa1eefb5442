"""Measures goi-synth against soft CPUs and Verilog written for one kernel. `bench/run --help` starts it."""
