// PicoRV32 + 8 KiB BRAM on the look-ahead interface (no wait states) + one output register.
module top(input clk, output reg [31:0] out
`ifdef SIM
  , output reg out_stb
`endif
);
  reg [5:0] por = 0; wire resetn = por[5];
  always @(posedge clk) if (!resetn) por <= por + 1;
  wire rd, wr; wire [31:0] a, wd; wire [3:0] ws; reg [31:0] q;
  picorv32 #(.BARREL_SHIFTER(1), .ENABLE_DIV(1), .ENABLE_FAST_MUL(1),
    .ENABLE_COUNTERS(0), .ENABLE_COUNTERS64(0), .CATCH_MISALIGN(0), .CATCH_ILLINSN(0)) cpu (
    .clk(clk), .resetn(resetn), .mem_ready(1'b1), .mem_rdata(q),
    .mem_la_read(rd), .mem_la_write(wr), .mem_la_addr(a), .mem_la_wdata(wd), .mem_la_wstrb(ws),
    .pcpi_wr(1'b0), .pcpi_rd(32'b0), .pcpi_wait(1'b0), .pcpi_ready(1'b0), .irq(32'b0));
  (* no_rw_check *) reg [31:0] ram [0:2047];
  initial $readmemh("ram.hex", ram);
  integer i;
  always @(posedge clk) begin
    q <= ram[a[12:2]];
    for (i = 0; i < 4; i = i + 1) if (wr && !a[31] && ws[i]) ram[a[12:2]][8*i +: 8] <= wd[8*i +: 8];
    if (wr && a[31]) out <= wd;
  end
`ifdef SIM
  always @(posedge clk) out_stb <= wr && a[31];
`endif
endmodule
