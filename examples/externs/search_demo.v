// Joins search.pcf to rom.v, and looks up the key given as +key=N.
module search_demo #(parameter LATENCY = 1);
    reg clk = 1'b0, rst = 1'b1, in_valid = 1'b1;
    reg [31:0] key;
    wire in_ready, out_valid, req_valid, req_ready, resp_valid, resp_ready;
    wire [31:0] index, address, word;
    wire [2:0] status;

    search searcher (
        .clk(clk), .rst(rst),
        .in_valid(in_valid), .in_ready(in_ready), .in_arg0(key),
        .out_valid(out_valid), .out_ready(1'b1), .out_result(index), .out_status(status),
        .rom_req_valid(req_valid), .rom_req_ready(req_ready), .rom_req_arg0(address),
        .rom_resp_valid(resp_valid), .rom_resp_ready(resp_ready), .rom_resp_result(word)
    );

    rom #(.LATENCY(LATENCY)) squares (
        .clk(clk), .rst(rst),
        .req_valid(req_valid), .req_ready(req_ready), .address(address[7:0]),
        .resp_valid(resp_valid), .resp_ready(resp_ready), .word(word)
    );

    initial if (!$value$plusargs("key=%d", key)) key = 101;
    always #5 clk <= ~clk;
    always @(posedge clk) begin
        rst <= 1'b0;
        if (in_ready) in_valid <= 1'b0;
        if (out_valid) begin
            $display("status %0d, result %0d, time %0d", status, index, $time);
            $finish;
        end
    end
endmodule
