static u32 f(u32 x) { return (x * x * x + 7 * x * x + 3 * x + 11) % 1009; }

static u32 sum(u32 (*g)(u32), u32 n) {
  u32 t = 0;
  for (u32 i = 0; i < n; i++) t += g(i);
  return t;
}

static u32 run(volatile u32 *in) { return sum(f, in[0]); }
