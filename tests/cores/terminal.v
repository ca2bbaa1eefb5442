// Joins a board's serial pins to two named pipes. It waits for input only while no answer is due.
module terminal (input wire clk);
    localparam PERIOD = 104;
    wire tx;
    reg [9:0] sending = 10'h3ff;
    core_board board (.clk(clk), .rx(sending[0]), .tx(tx), .button(1'b1), .led_busy(), .led_fault());

    // Unless it is public, this handle is lost between clock edges in Verilator 5.006.
    integer from_host /* verilator public */;
    integer to_host, character;
    integer cycle = 0, bits_to_send = 8, bits_taken = 0;
    reg answer_due = 0;
    reg [7:0] taken = 0;
    initial begin
        from_host = $fopen("FOLDER/from_host", "r");
        to_host = $fopen("FOLDER/to_host", "w");
    end

    always @(posedge clk) begin
        cycle = (cycle + 1) % PERIOD;
        if (cycle == 0) begin
            if (bits_taken == 9) begin
                $fwrite(to_host, "%c", taken);
                $fflush(to_host);
                bits_taken = 0;
                if (taken == 8'h0a) answer_due = 0;
            end else if (bits_taken > 0 || !tx) begin
                taken = {tx, taken[7:1]};
                bits_taken = bits_taken + 1;
            end

            sending <= {1'b1, sending[9:1]};
            if (bits_to_send > 0) bits_to_send = bits_to_send - 1;
            else if (!answer_due) begin
                character = $fgetc(from_host);
                if (character < 0) $finish;
                sending <= {1'b1, character[7:0], 1'b0};
                bits_to_send = 10;
                answer_due = character == 32'h0a;
            end
        end
    end
endmodule
