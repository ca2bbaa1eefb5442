static u32 total(u32 lo, u32 hi) {
  u32 sum = 0;
  for (u32 i = lo; i < hi; i++)
    for (u32 n = i; n; n /= 10) sum += n % 10;
  return sum;
}

static u32 run(volatile u32 *in) { return total(in[0], in[1]); }
