static u32 is_prime(u32 p) {
  for (u32 d = 2; d * d <= p; d++) if (p % d == 0) return 0;
  return 1;
}

static u32 primes(u32 n) {
  u32 c = 0;
  for (u32 p = 2; p < n; p++) c += is_prime(p);
  return c;
}

static u32 run(volatile u32 *in) { return primes(in[0]); }
