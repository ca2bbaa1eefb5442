static u32 hanoi(u32 n, u32 from, u32 to, u32 via) {
  return n == 0 ? 0 : hanoi(n - 1, from, via, to) + (to == 2) + hanoi(n - 1, via, to, from);
}

static u32 run(volatile u32 *in) { return hanoi(in[0], 0, 2, 1); }
