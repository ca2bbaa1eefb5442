
    // Stands behind {{port}}. Each row of `{{id}}` is a request, its response and the number of its call.
{{args}}
    wire {{id}}_asks, {{id}}_listens;
    reg {{id}}_answers = 1'b0, {{id}}_strayed = 1'b0;
    reg [{{top_bit}}:0] {{id}}_answer = 0;
    always @(posedge clk) begin
        if (rst || {{id}}_listens) {{id}}_answers <= 1'b0;
        if (running && {{id}}_asks) begin
            if ({{id}}_call != calls_at + 1{{checks}}) begin
                if (expected_status != {{timeout}}) begin
                    $display("error: call %0d made a request on {{port}} that was not expected", calls_at);
                    {{id}}_strayed <= 1'b1;
                end
            end else begin
                {{id}}_answers <= 1'b1;
                {{id}}_answer <= {{id}}_result;
                {{id}}_at <= {{id}}_at + 1;
            end
        end
    end
