static u32 gcd(u32 a, u32 b) { return b == 0 ? a : gcd(b, a % b); }

static u32 gcd_sum(u32 n) {
  u32 total = 0;
  for (u32 i = 1; i <= n; i++) total += gcd(n, i);
  return total;
}

static u32 run(volatile u32 *in) { return gcd_sum(in[0]); }
