static u32 p(u32 x) { return x * x * x + 2 * x * x + 3 * x; }

static u32 bisect(u32 (*g)(u32), u32 target, u32 lo, u32 hi, u32 iters) {
  while (iters--) {
    u32 mid = (lo + hi) >> 1;
    if (g(mid) <= target) lo = mid; else hi = mid;
  }
  return lo;
}

static u32 run(volatile u32 *in) { return bisect(p, in[0], 0, 1024, 20); }
