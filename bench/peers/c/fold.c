/* Left alone, gcc inlines this into itself until the code is four times the size of the 2 KiB ROM. */
__attribute__((noinline))
static u32 fold(u32 (*join)(u32, u32), u32 (*leaf)(u32), u32 lo, u32 hi) {
  if (hi - lo == 1) return leaf(lo);
  u32 mid = (lo + hi) >> 1;
  return join(fold(join, leaf, lo, mid), fold(join, leaf, mid, hi));
}

static u32 hash(u32 x) {
  x ^= x << 13;
  x ^= x >> 17;
  return x ^ (x << 5);
}

static u32 max(u32 a, u32 b) { return a > b ? a : b; }
static u32 add(u32 a, u32 b) { return a + b; }
static u32 square(u32 x) { return x * x; }

static u32 folds(u32 n) { return fold(max, hash, 1, n + 1) ^ fold(add, square, 1, n + 1); }

static u32 run(volatile u32 *in) { return folds(in[0]); }
