// An awkward neighbour for the module `subject`. It makes the calls in calls.hex, and prints the first thing that goes
// wrong, or else how much abuse there was. Whatever need not be valid in a cycle is noise.
module abuse (input wire clk);
    // Each call is: the cycles after which a reset cuts its first try short (0 for never), the two arguments, the
    // status and the result.
    reg [87:0] calls [0:`CALLS-1];
    initial $readmemh("calls.hex", calls);
    integer index = 0;
    wire [31:0] cut_after;
    wire [15:0] arg0, arg1, wanted_result;
    wire [7:0] wanted_status;
    assign {cut_after, arg0, arg1, wanted_status, wanted_result} = calls[index];

    reg [63:0] noise = 64'h9e3779b97f4a7c15;
    wire [63:0] noise1 = noise ^ noise << 13, noise2 = noise1 ^ noise1 >> 7;
    // Each handshake is prompt in some calls and slow in others.
    reg [7:0] prompt = 0;
    wire [7:0] willing = prompt | noise[7:0] & noise[15:8];

    reg fresh = 1, running = 0, was_cut = 0, was_held = 0;
    integer age = 0, resets = 0, held_outputs = 0, held_messages = 0;
    reg [18:0] outputs_before;
    wire rst = fresh || running && !was_cut && cut_after != 0 && age >= cut_after;
    wire in_valid = willing[0], out_ready = willing[1];
    wire in_ready, out_valid, stores_in_use, message_held;
    wire [15:0] out_result;
    wire [2:0] out_status;
    wire taking = in_valid && !running && !rst;

    wire mix_req_valid, mix_req_ready, mix_resp_valid, mix_resp_ready, mix_busy;
    wire odd_req_valid, odd_req_ready, odd_resp_valid, odd_resp_ready, odd_busy;
    wire [15:0] mix_arg0, mix_arg1, mix_result, odd_arg, odd_result;
    wire [31:0] mix_stalls, odd_stalls;
    foreign mix (
        clk, rst, willing[3:2], noise[63:48], mix_req_valid, mix_req_ready, {mix_arg0, mix_arg1},
        mix_arg0 ^ mix_arg1 << 1, mix_resp_valid, mix_resp_ready, mix_result, mix_busy, mix_stalls);
    foreign odd (
        clk, rst, willing[5:4], noise[63:48], odd_req_valid, odd_req_ready, {16'd0, odd_arg},
        odd_arg, odd_resp_valid, odd_resp_ready, odd_result, odd_busy, odd_stalls);

    subject subject (
        .clk(clk), .rst(rst), .in_valid(in_valid), .in_ready(in_ready),
        .in_arg0(taking ? arg0 : noise[31:16]), .in_arg1(taking ? arg1 : noise[47:32]),
        .out_valid(out_valid), .out_ready(out_ready), .out_result(out_result), .out_status(out_status),
        .mix_req_valid(mix_req_valid), .mix_req_ready(mix_req_ready), .mix_req_arg0(mix_arg0), .mix_req_arg1(mix_arg1),
        .mix_resp_valid(mix_resp_valid), .mix_resp_ready(mix_resp_ready), .mix_resp_result(mix_result),
        .odd_req_valid(odd_req_valid), .odd_req_ready(odd_req_ready), .odd_req_arg0(odd_arg),
        .odd_resp_valid(odd_resp_valid), .odd_resp_ready(odd_resp_ready), .odd_resp_result(odd_result[0]),
        .links_willing(willing[6]), .message_held(message_held), .stores_in_use(stores_in_use));

    `define DEMAND(condition, complaint) \
        if ((condition) !== 1'b1) begin $display("call %0d: %0s", index, complaint); $finish; end

    always @(posedge clk) begin
        noise <= noise2 ^ noise2 << 17;
        fresh <= 0;
        age <= taking ? 1 : age + 1;
        was_held <= !rst && out_valid && !out_ready;
        outputs_before <= {out_status, out_result};
        if (rst) begin
            `DEMAND(!in_ready, "ready in reset")
            {running, was_cut} <= {1'b0, running};
            resets <= resets + running;
        end else if (!running) begin
            `DEMAND(in_ready && !out_valid && !mix_req_valid && !odd_req_valid, "not idle between calls")
            `DEMAND(!stores_in_use, "a store is in use between calls")
            running <= in_valid;
        end else begin
            `DEMAND(!in_ready, "ready during a run")
            `DEMAND(age < `PATIENCE, "no outcome")
            `DEMAND(^{out_valid, mix_req_valid, odd_req_valid} !== 1'bx, "a handshake is undefined")
            `DEMAND(!was_held || out_valid && {out_status, out_result} == outputs_before, "the outputs changed")
            held_outputs <= held_outputs + was_held;
            held_messages <= held_messages + message_held;
            if (out_valid) begin
                `DEMAND(out_status == wanted_status, "wrong status")
                `DEMAND(out_result == wanted_result, "wrong result")
                `DEMAND(out_status != 0 || !stores_in_use, "a store leaks")
                `DEMAND(!mix_busy && !odd_busy, "a foreign function is left waiting")
            end
            if (out_valid && out_ready) begin
                {running, was_cut, prompt} <= {2'b00, noise[23:16]};
                index <= (index + 1) % `CALLS;
                if (index == `CALLS - 1) begin
                    $display("survived %0d %0d %0d %0d", resets, held_outputs, mix_stalls + odd_stalls, held_messages);
                    $finish;
                end
            end
        end
    end
endmodule

// A foreign function that takes its time over both handshakes, and shares the module's reset.
module foreign (
    input wire clk, input wire rst, input wire [1:0] willing, input wire [15:0] noise,
    input wire req_valid, output wire req_ready, input wire [31:0] args, input wire [15:0] answer,
    output reg resp_valid = 0, input wire resp_ready, output wire [15:0] result,
    output wire busy, output reg [31:0] stalls = 0);

    reg asked = 0, was_stalled = 0;
    reg [15:0] kept;
    reg [31:0] args_before;
    assign req_ready = willing[0] && !asked;
    assign result = resp_valid ? kept : noise;
    assign busy = asked || req_valid;

    always @(posedge clk) begin
        if (was_stalled && (req_valid && args == args_before) !== 1'b1) begin
            $display("a request changed before it was taken");
            $finish;
        end
        was_stalled <= !rst && req_valid && !req_ready;
        args_before <= args;
        stalls <= stalls + was_stalled;
        if (rst || resp_valid && resp_ready) {asked, resp_valid} <= 0;
        else if (req_valid && req_ready) {asked, resp_valid, kept} <= {1'b1, willing[1], answer};
        else if (asked && willing[1]) resp_valid <= 1;
    end
endmodule
