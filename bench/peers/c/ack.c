static u32 ack(u32 m, u32 n) {
  return m == 0 ? n + 1 : n == 0 ? ack(m - 1, 1) : ack(m - 1, ack(m, n - 1));
}

static u32 run(volatile u32 *in) { return ack(in[0], in[1]); }
