/* A closure is its code and its free variables, in a struct on its maker's stack. */
typedef struct closure {
  bool (*code)(const struct closure *, u32 r, u32 c);
  u32 row, col;
  const struct closure *attacked;
} closure;

static bool never(const closure *self, u32 r, u32 c) { return false; }

static bool now(const closure *self, u32 r, u32 c) {
  return c == self->col || r + c == self->row + self->col || r + self->col == self->row + c ||
         self->attacked->code(self->attacked, r, c);
}

static u32 solve(u32 n, u32 row, const closure *attacked) {
  if (row == n) return 1;
  u32 found = 0;
  for (u32 col = 0; col != n; col++) {
    if (attacked->code(attacked, row, col)) continue;
    closure placed = {now, row, col, attacked};
    found += solve(n, row + 1, &placed);
  }
  return found;
}

static u32 closures(u32 n) {
  closure empty = {never};
  return solve(n, 0, &empty);
}

static u32 run(volatile u32 *in) { return closures(in[0]); }
