// Machines written directly for each kernel. All share one interface: valid/ready in, valid/ready out, err = {stack overflow, overflow}.
// They are model-written, and stand for the limit of what a compiler could make.
`define PORTS(N) (input clk, rst, input in_valid, output in_ready, input [N*W-1:0] in, \
                  output out_valid, input out_ready, output [W-1:0] out, output [1:0] err)
`define CTL wire idle, start, run, fin, ovf, sovf; assign in_ready = idle; \
            ctl c(clk, rst, in_valid, out_ready, fin, ovf, sovf, idle, start, run, out_valid, err);

// idle -> start (one cycle, to compute the flags) -> run -> drain -> done. Errors are sticky and stop the machine later.
// ovf refers to the PREVIOUS cycle's step, which keeps the check off the end of the carry chain; drain waits for the last one.
module ctl(input clk, rst, in_valid, out_ready, fin, ovf, sovf, output reg idle, start, run, done, output reg [1:0] err);
  wire stop = fin || err != 0; reg drain, ran;
  always @(posedge clk) begin
    idle  <= rst || (idle ? !in_valid : done && out_ready);
    start <= !rst && idle && in_valid;
    run   <= !rst && (start || run && !stop);
    drain <= !rst && run && stop; ran <= run;
    done  <= !rst && (drain || done && !out_ready);
    err   <= idle ? 2'b0 : err | {run && sovf, ran && ovf};
  end
endmodule

// 256-entry BRAM stack. The free slot is written every cycle; q is read ahead, so pops can be back to back.
// q is stale for one cycle after a push: no machine that uses this pops right after a push, so there is no bypass.
module stack #(parameter W = 32) (input clk, clear, push, pop, input [W-1:0] d, output reg [W-1:0] q, output full, output reg empty);
  (* no_rw_check *) reg [W-1:0] mem [0:255];
  reg [7:0] sp;
  wire [7:0] ra = sp + {7'h7f, !pop};  // sp-2 on a pop, else sp-1
  assign full = &sp;
  always @(posedge clk) begin
    mem[sp] <= d; q <= mem[ra];
    if (clear) begin sp <= 0; empty <= 1; end
    else if (push || pop) begin sp <= sp + {{7{pop}}, 1'b1}; empty <= pop && sp == 1; end
  end
endmodule

// fib with true returns: frames are k1(n) "second call to do" and k2(v) "add v". Three cycles per non-leaf call, none per leaf.
module fib #(parameter W = 32) `PORTS(1);
  `CTL
  reg [W-1:0] r, top; reg ret, k1, k2, ret1, any, both;  // ret1 = ret && k1; ret: r is a value, not an argument
  wire [W+1:0] nos; wire full;
  stack #(W+2) s(clk, idle, !ret && run, ret && k2, {k1, k2, top}, nos, full, );
  wire [W-1:0] a = idle ? 0 : ret1 ? ~{{W-1{1'b0}}, 1'b1} : r, b = idle ? in : ret ? top : ~{W{1'b0}};
  wire [W-1:0] sum = a + b;             // one adder: r-1, top-2, r+top, and the load
  wire rz = r[W-1:2] == 0;
  assign fin = ret && !k1 && !k2, ovf = both || any && !r[W-1], sovf = !ret && full, out = r;
  always @(posedge clk) begin
    if (idle || run) r <= sum;
    any <= ret && k2 && (r[W-1] || top[W-1]); both <= ret && k2 && r[W-1] && top[W-1];
    ret1 <= run && (ret ? k2 && nos[W+1] : rz && !r[0]);
    ret <= start ? rz && !r[1] : !ret ? rz && !r[0] : !k1 || top[W-1:2] == 0;
    if (!run) {k1, k2, top} <= 0;
    else if (ret && k2) {k1, k2, top} <= nos;
    else {k1, k2, top} <= {!ret, ret, r};
  end
endmodule

// tak, one call per cycle. The top frame (p,q,r,s) holds the arguments of the next call ready-made, so
// the comparison for that call is computed a cycle early, straight from registers. Subtraction saturates; nothing can overflow.
module tak #(parameter W = 32) `PORTS(3);
  `CTL
  reg [W-1:0] x, y, z, p, qi, r, s; reg lt, k1, k2, k3, yz, qz;  // yz, qz: y == 0, q == 0, computed early
  wire [W-1:0] q = ~qi;                 // stored inverted: the iCE40 carry chain has no inverter of its own
  wire [W-1:0] np, nq, nr, ns; wire [1:0] nk; wire nqz, full;
  wire pop = !lt && k3;
  stack #(4*W+3) st(clk, idle, lt, pop, {k1 | k3, k2 | k3, qz, p, qi, r, s}, {nk, nqz, np, nq, nr, ns}, full, );
  wire adjacent = (x ^ y) == {y[W-2:0] & ~x[W-2:0], 1'b1};  // y+1 == x without a carry chain
  wire [W:0] diff = {1'b0, p} + {1'b0, qi};  // carry of p + ~q: q < p
  wire d = !idle && (lt || k1);
  wire [W-1:0] pd = (lt ? y : q) + {W{d}}, xd = x + {W{lt}};
  (* keep *) wire again, fresh;         // kept, so that the late compare passes through only one LUT
  assign again = run && lt && !adjacent, fresh = !lt && (start || run && !fin);
  assign fin = !lt && !k1 && !k2 && !k3, ovf = 0, sovf = lt && full, out = z;
  always @(posedge clk) begin
    x <= lt ? xd : p;
    if (!lt) begin y <= q; yz <= q == 0; end
    qz <= lt ? z == 0 : nqz;
    if (start || run && !lt && (k1 || k2)) z <= r;
    lt <= again || fresh && diff[W];
    p <= d && (lt ? yz : qz) ? 0 : d ? pd : idle ? in[0 +: W] : k2 ? s : np;
    qi <= idle ? ~in[W +: W] : lt || k2 ? ~z : k1 ? ~r : nq;
    r <= idle ? in[2*W +: W] : lt ? x : k1 ? s : nr;
    s <= lt ? y : k1 ? z : ns;
    if (!run) {k1, k2, k3} <= 0;
    else if (lt) {k1, k2, k3} <= 3'b100;
    else if (k3) {k1, k2, k3} <= {nk == 2, nk == 1, nk == 3};
    else {k1, k2, k3} <= {1'b0, k1, k2};
  end
endmodule

// ack, one call per cycle. Tail calls push nothing; a frame is just m. The zero tests are computed a cycle early.
module ack #(parameter W = 32) `PORTS(2);
  `CTL
  reg [W-1:0] m, n; reg mz, down, msb;  // mz: m == 0; down: m != 0 and n != 0
  wire [W-1:0] top; wire full, empty;   // the BRAM output is the top of stack: no register
  stack #(W) s(clk, !run, down, mz, m, top, full, empty);
  wire [W-1:0] m1 = (mz ? top : m) + {W{run}};  // 'run' as the addend: the load mux shares the adder's LUT
  wire [W-1:0] n1 = n + {{W-1{down}}, 1'b1};    // n == 0 needs n = 1, which is also n+1
  wire mh = m[W-1:1] == 0, nh = n[W-1:1] == 0, th = top[W-1:1] == 0;
  assign fin = mz && empty, ovf = msb && !n[W-1], sovf = down && full, out = n;
  always @(posedge clk) begin
    if (idle || run) n <= idle ? in[W +: W] : n1;
    if (idle || run && !down) m <= run ? m1 : in[0 +: W];
    msb  <= mz && n[W-1];
    mz   <= start ? mh && !m[0] : mz ? th : !down && mh;
    down <= start ? !(mh && !m[0]) && !(nh && !n[0]) : mz ? !th : down ? !nh : !mh;
  end
endmodule

// collatz, one step per cycle plus one cycle per start value; i counts down from n. Tail recursive: no stack.
module collatz #(parameter W = 32, TW = W) `PORTS(1);
  `CTL
  reg [W-1:0] i, n; reg [TW-1:0] total; reg one, last, was_odd, msb; reg [1:0] hi;
  wire [W+1:0] t = n + {n, 1'b1};
  reg dec;                              // !idle, as its own register: the load mux shares the adder's LUT
  wire odd = !one && n[0];
  wire [W-1:0] i1 = i + {W{dec}};
  assign fin = one && last, ovf = was_odd && hi != 0 || msb && !total[TW-1], sovf = 0, out = total;
  always @(posedge clk) begin
    dec <= !(rst || (idle ? !in_valid : out_valid && out_ready));
    if (idle || one) i <= dec ? i1 : in;
    n <= odd ? t[W-1:0] : one ? i : n >> 1;
    hi <= t[W+1:W]; was_odd <= odd; msb <= total[TW-1];
    one <= idle || (one ? i[W-1:1] == 0 : n[W-1:2] == 0 && !n[0]);
    if (one) last <= i[W-1:1] == 0;
    if (idle) total <= 0; else if (run && !one) total <= total + 1'b1;
  end
endmodule
