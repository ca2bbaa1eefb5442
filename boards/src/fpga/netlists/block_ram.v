// The block RAM of ECP5 and Gowin chips, in the modes that Yosys uses: 2,048 bytes of nine bits, and no output register.
// A port of 1, 2 or 4 bits leaves each ninth bit alone. One of 18 or 36 takes byte enables in its lowest address bits.
// During a write a port's output holds in mode 0, shows the new word in mode 1, and the old one in mode 2.
module model$ram (
    input clock_a, enable_a, write_a, reset_a, input [13:0] address_a, input [35:0] in_a, output reg [35:0] out_a,
    input clock_b, enable_b, write_b, reset_b, input [13:0] address_b, input [35:0] in_b, output reg [35:0] out_b
);
    parameter WIDTH_A = 18, WIDTH_B = 18, MODE_A = 0, MODE_B = 0;
    parameter [18431:0] CONTENTS = 0;

    reg [35:0] rows [0:511];
    reg [18431:0] contents;
    integer row;
    initial begin
        {out_a, out_b} = 0;
        contents = CONTENTS;
        for (row = 0; row < 512; row = row + 1) rows[row] = contents[row * 36 +: 36];
    end

    function [5:0] offset(input integer width, input [13:0] address);
        case (width)
            36: offset = 0;
            18: offset = 18 * address[4];
            9: offset = 9 * address[4:3];
            default: offset = 9 * address[4:3] + (address[2:0] & ~(width - 1));
        endcase
    endfunction

    function [35:0] written(input integer width, input [13:0] address, input [35:0] old, input [35:0] in);
        reg [35:0] mask;
        begin
            mask = width < 18 ? ~36'd0 : {{9{address[3]}}, {9{address[2]}}, {9{address[1]}}, {9{address[0]}}};
            mask = (mask & ~(~36'd0 << width)) << offset(width, address);
            written = old & ~mask | (in << offset(width, address)) & mask;
        end
    endfunction

    always @(posedge clock_a) begin
        if (enable_a && write_a) rows[address_a[13:5]] <= written(WIDTH_A, address_a, rows[address_a[13:5]], in_a);
        if (reset_a) out_a <= 0;
        else if (enable_a && write_a && MODE_A == 1) out_a <= in_a;
        else if (enable_a && (!write_a || MODE_A == 2)) out_a <= rows[address_a[13:5]] >> offset(WIDTH_A, address_a);
    end

    always @(posedge clock_b) begin
        if (enable_b && write_b) rows[address_b[13:5]] <= written(WIDTH_B, address_b, rows[address_b[13:5]], in_b);
        if (reset_b) out_b <= 0;
        else if (enable_b && write_b && MODE_B == 1) out_b <= in_b;
        else if (enable_b && (!write_b || MODE_B == 2)) out_b <= rows[address_b[13:5]] >> offset(WIDTH_B, address_b);
    end
endmodule
