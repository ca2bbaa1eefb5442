// VexRiscv + 2 KiB BRAM code ROM on iBus + data RAM on dBus + one output register.
// Reads are acknowledged after one cycle, writes at once.
// Data RAM: 64 KiB of SPRAM, since the caches take most of the BRAM.
module top(input clk, output reg [31:0] out
`ifdef SIM
  , output reg out_stb
`endif
);
  reg [5:0] por = 0; reg reset = 1;
  always @(posedge clk) begin if (!por[5]) por <= por + 1; reset <= !por[5]; end
  wire istb, dstb, we; wire [29:0] ia, da; wire [31:0] wd; wire [3:0] sel;
  reg iack = 0, rack = 0; reg [31:0] iq;
  wire [31:0] dq;
  VexRiscv cpu(.clk(clk), .reset(reset), .externalResetVector(32'b0),
    .timerInterrupt(1'b0), .softwareInterrupt(1'b0), .externalInterruptArray(32'b0),
    .iBusWishbone_STB(istb), .iBusWishbone_ACK(iack), .iBusWishbone_ADR(ia), .iBusWishbone_DAT_MISO(iq), .iBusWishbone_ERR(1'b0),
    .dBusWishbone_STB(dstb), .dBusWishbone_ACK(rack | we), .dBusWishbone_WE(we), .dBusWishbone_ADR(da),
    .dBusWishbone_DAT_MISO(dq), .dBusWishbone_DAT_MOSI(wd), .dBusWishbone_SEL(sel), .dBusWishbone_ERR(1'b0));
  reg [31:0] rom [0:511];
  initial $readmemh("rom.hex", rom);
  wire wr = dstb && we && !da[29];
  always @(posedge clk) begin
    iq <= rom[ia[8:0]]; iack <= istb && !iack;
    rack <= dstb && !we && !rack;
    if (dstb && we && da[29]) out <= wd;
  end
  genvar g;
  generate for (g = 0; g < 2; g = g + 1) begin : sp
    SB_SPRAM256KA r(.CLOCK(clk), .ADDRESS(da[13:0]), .DATAIN(wd[16*g +: 16]), .DATAOUT(dq[16*g +: 16]),
      .MASKWREN({{2{sel[2*g+1]}}, {2{sel[2*g]}}}), .WREN(wr), .CHIPSELECT(1'b1), .STANDBY(1'b0), .SLEEP(1'b0), .POWEROFF(1'b1));
  end endgenerate
`ifdef SIM
  always @(posedge clk) out_stb <= dstb && we && da[29];
`endif
endmodule
