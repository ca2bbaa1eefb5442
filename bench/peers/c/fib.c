static u32 fib(u32 n) { return n < 2 ? n : fib(n - 1) + fib(n - 2); }

static u32 run(volatile u32 *in) { return fib(in[0]); }
