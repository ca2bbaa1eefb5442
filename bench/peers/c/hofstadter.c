static u32 male(u32 n);

static u32 female(u32 n) { return n == 0 ? 1 : n - male(female(n - 1)); }

static u32 male(u32 n) { return n == 0 ? 0 : n - female(male(n - 1)); }

static u32 run(volatile u32 *in) { return female(in[0]); }
