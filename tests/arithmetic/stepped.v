// `good` in every cycle, if a unit that starts in the first cycle keeps its protocol and gives `X and `Y.
module check (input clk, input [`A_BITS-1:0] a_now, input [`B_BITS-1:0] b_now, output good);
    reg [7:0] age = 0;
    reg was_free = 0;
    reg [`A_BITS-1:0] a;
    reg [`B_BITS-1:0] b;
    wire busy;
    wire [`WIDTH-1:0] x, y;
    subject subject (.clk(clk), .start(age == 0), .a(a_now), .b(b_now), .busy(busy), .x(x), .y(y));

    always @(posedge clk) begin
        age <= age + 1;
        was_free <= age != 0 && !busy;
        if (age == 0) {a, b} <= {a_now, b_now};
    end

    wire [`A_BITS+`B_BITS+`WIDTH-1:0] product = a * b;
    wire [`WIDTH-1:0] wanted_x = `X, wanted_y = `Y;
    wire right = `EXCUSED || x == wanted_x && y == wanted_y;
    assign good = age == 0 || (busy ? !was_free && age <= `CYCLES : age > 1 && right);
endmodule
