// A sorted table behind a request and a response. It takes one request at a time, and answers LATENCY cycles later.
module rom #(parameter LATENCY = 1) (
    input wire clk,
    input wire rst,
    input wire req_valid,
    output wire req_ready,
    input wire [7:0] address,
    output wire resp_valid,
    input wire resp_ready,
    output reg [31:0] word
);
    reg [31:0] words [0:255];
    integer index;
    initial for (index = 0; index < 256; index = index + 1) words[index] = index * index + 1;

    reg busy;
    reg [7:0] cycles_left;
    assign req_ready = !busy;
    assign resp_valid = busy && cycles_left == 0;

    always @(posedge clk) begin
        if (req_valid && req_ready) begin
            word <= words[address];
            busy <= 1'b1;
            cycles_left <= LATENCY - 1;
        end else if (cycles_left != 0) begin
            cycles_left <= cycles_left - 1;
        end
        if (rst || (resp_valid && resp_ready)) busy <= 1'b0;
    end
endmodule
