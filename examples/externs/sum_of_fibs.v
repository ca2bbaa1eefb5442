// `sum fib`, from two modules that were compiled apart: sum.pcf and ../fib.pcf. It has the ports of any program.
// Each request for `f` waits for DELAY cycles on its way, to show that the latency does not matter.
module sum_of_fibs #(parameter DELAY = 0) (
    input wire clk,
    input wire rst,
    input wire in_valid,
    output wire in_ready,
    input wire [31:0] in_arg0,
    output wire out_valid,
    input wire out_ready,
    output wire [31:0] out_result,
    output wire [2:0] out_status
);
    wire sum_valid, asks, fib_ready, fib_valid, listens;
    wire [31:0] argument, answer;
    wire [2:0] sum_status, fib_status;

    reg [7:0] waited;
    wire passes = waited == DELAY;
    always @(posedge clk) waited <= !asks || (passes && fib_ready) ? 8'd0 : waited + {7'd0, !passes};

    // A response has no status. So a fault in `fib` goes round `sum`, which is reset when the fault is taken.
    wire fib_failed = fib_valid && fib_status != 0;
    assign out_valid = sum_valid || fib_failed;
    assign out_status = fib_failed ? fib_status : sum_status;

    sum caller (
        .clk(clk), .rst(rst || (fib_failed && out_ready)),
        .in_valid(in_valid), .in_ready(in_ready), .in_arg0(in_arg0),
        .out_valid(sum_valid), .out_ready(out_ready), .out_result(out_result), .out_status(sum_status),
        .f_req_valid(asks), .f_req_ready(passes && fib_ready), .f_req_arg0(argument),
        .f_resp_valid(fib_valid && !fib_failed), .f_resp_ready(listens), .f_resp_result(answer)
    );

    fib callee (
        .clk(clk), .rst(rst),
        .in_valid(asks && passes), .in_ready(fib_ready), .in_arg0(argument),
        .out_valid(fib_valid), .out_ready(fib_failed ? out_ready : listens), .out_result(answer), .out_status(fib_status)
    );
endmodule
