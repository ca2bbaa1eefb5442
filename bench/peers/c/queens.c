static u32 solve(u32 all, u32 cols, u32 l, u32 r) {
  if (cols == all) return 1;
  u32 count = 0;
  for (u32 free = all & ~(cols | l | r); free; ) {
    u32 bit = free & -free;
    free ^= bit;
    count += solve(all, cols | bit, (l | bit) << 1, (r | bit) >> 1);
  }
  return count;
}

static u32 queens(u32 n) { return solve((1u << n) - 1, 0, 0, 0); }

static u32 run(volatile u32 *in) { return queens(in[0]); }
