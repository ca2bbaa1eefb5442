static u32 steps(u32 n) {
  u32 s = 0;
  while (n != 1) { n = n & 1 ? 3 * n + 1 : n >> 1; s++; }
  return s;
}

static u32 collatz(u32 n) {
  u32 t = 0;
  for (u32 i = 1; i <= n; i++) t += steps(i);
  return t;
}

static u32 run(volatile u32 *in) { return collatz(in[0]); }
