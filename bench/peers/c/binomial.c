static u32 choose(u32 n, u32 k) { return k == 0 || k == n ? 1 : choose(n - 1, k - 1) + choose(n - 1, k); }

static u32 run(volatile u32 *in) { return choose(in[0], in[1]); }
