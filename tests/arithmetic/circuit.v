// `good` in every cycle, if a module that is reset and then called ends within `CYCLES with `STATUS and `VALUE.
// Those are expressions of `a` and `b`, which are wide enough for any sum or product.
module check (input clk, input [`WIDTH-1:0] x_now, input [`WIDTH-1:0] y_now, output good);
    reg [7:0] age = 0;
    reg [`WIDTH-1:0] x, y;
    wire in_ready, out_valid;
    wire [`RESULT_BITS-1:0] result;
    wire [2:0] status;
    subject subject (
        .clk(clk), .rst(age == 0), .in_valid(age == 1), .in_ready(in_ready), .in_arg0(x_now), .in_arg1(y_now),
        .out_valid(out_valid), .out_ready(1'b0), .out_result(result), .out_status(status));

    always @(posedge clk) begin
        age <= age + 1;
        if (age == 1) {x, y} <= {x_now, y_now};
    end

    wire [2*`WIDTH-1:0] a = `A, b = `B;
    wire [`RESULT_BITS-1:0] value = `VALUE;
    wire [2:0] wanted_status = `STATUS;
    wire right = status == wanted_status && (status != 0 || result == value);
    assign good = age == 0 || (age == 1 ? in_ready && !out_valid : out_valid ? right : age <= `CYCLES);
endmodule
