// `good` in every cycle, if the multiplier gives `X and `Y after two cycles and the high word after three.
module check (input clk, input [`A_BITS-1:0] a, input [`B_BITS-1:0] b, output good);
    reg [1:0] age = 0;
    reg [`A_BITS+`B_BITS-1:0] newest, product, oldest;
    wire [`WIDTH-1:0] x, y;
    wire [`A_BITS+`B_BITS-`WIDTH-1:0] high;
    subject subject (.clk(clk), .start(1'b0), .a(a), .b(b), .x(x), .y(y), .high(high));

    always @(posedge clk) begin
        age <= age + (age != 3);
        newest <= a * b;
        product <= newest;
        oldest <= product;
    end

    wire [`WIDTH-1:0] wanted_x = `X, wanted_y = `Y;
    assign good = (age < 2 || x == wanted_x && y == wanted_y) && (age < 3 || high == oldest >> `WIDTH);
endmodule
