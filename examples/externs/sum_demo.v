// Calls sum_of_fibs.v with the argument given as +n=N, and then with 5.
module sum_demo #(parameter DELAY = 0);
    reg clk = 1'b0, rst = 1'b1, is_second = 1'b0;
    reg [31:0] n;
    wire in_ready, out_valid;
    wire [31:0] total;
    wire [2:0] status;

    sum_of_fibs #(.DELAY(DELAY)) both (
        .clk(clk), .rst(rst),
        .in_valid(1'b1), .in_ready(in_ready), .in_arg0(is_second ? 32'd5 : n),
        .out_valid(out_valid), .out_ready(1'b1), .out_result(total), .out_status(status)
    );

    initial if (!$value$plusargs("n=%d", n)) n = 10;
    always #5 clk <= ~clk;
    always @(posedge clk) begin
        rst <= 1'b0;
        if (out_valid) begin
            $display("status %0d, result %0d, time %0d", status, status == 0 ? total : 0, $time);
            is_second <= 1'b1;
            if (is_second) $finish;
        end
    end
endmodule
