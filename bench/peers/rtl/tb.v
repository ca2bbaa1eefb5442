// Makes one call, and prints its answer and the cycles from the edge that takes the arguments to out_valid.
module tb;
  reg clk = 0, rst = 1, in_valid = 0;
  wire [`N*32-1:0] in = `ARGUMENTS;
  wire in_ready, out_valid; wire [31:0] out; wire [1:0] err;
  `K k(clk, rst, in_valid, in_ready, in, out_valid, 1'b0, out, err);
  integer cycles;
  always #1 clk = !clk;
  initial begin
    repeat (4) @(negedge clk);
    rst = 0; in_valid = 1;
    while (!in_ready) @(negedge clk);
    @(negedge clk); in_valid = 0;
    for (cycles = 1; !out_valid && cycles < 2000000; cycles = cycles + 1) @(negedge clk);
    if (!out_valid || err != 0) $fatal(1, "no answer");
    $display("%0d %0d", out, cycles);
    $finish;
  end
endmodule
