// Sends a line to a chip's serial pins, and prints the line that comes back.
module goi$terminal (input clk);
    @PARAMETERS@

    reg [63:0] cycle = 0;
    always @(posedge clk) cycle <= cycle + 1;

    // The line rests for ten bits while the chip wakes.
    reg [10 * LENGTH + 9:0] frames = {FRAMES, 10'h3ff};
    reg [31:0] sending = 0;
    wire rx = frames[0], tx;
    always @(posedge clk) begin
        sending <= sending == PERIOD - 1 ? 0 : sending + 1;
        if (sending == PERIOD - 1) frames <= {1'b1, frames[10 * LENGTH + 9:1]};
    end

    @CHIP@

    // Counts from a start bit's edge, and samples each bit in its middle.
    reg [31:0] receiving = 0;
    reg [7:0] character = 0;
    always @(posedge clk) begin
        if (receiving != 0 || tx === 1'b0) receiving <= receiving + 1;
        if (receiving == 9 * PERIOD + PERIOD / 2) begin
            receiving <= 0;
            $write("%c", tx === 1'b1 && ^character !== 1'bx ? character : "?");
            if (character == "\n") $finish;
        end else if (receiving % PERIOD == PERIOD / 2) character <= {tx, character[7:1]};
        if (cycle == LIMIT) $finish;
    end
endmodule
