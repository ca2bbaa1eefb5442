static u32 power(u32 base, u32 e, u32 n) {
  u32 product = 1;
  for (; e; e >>= 1) {
    if (e & 1) product = product * base % n;
    base = base * base % n;
  }
  return product;
}

static u32 fermat_bases(u32 n) {
  u32 found = 0;
  for (u32 a = 1; a < n; a++) found += power(a, n - 1, n) == 1;
  return found;
}

static u32 run(volatile u32 *in) { return fermat_bases(in[0]); }
