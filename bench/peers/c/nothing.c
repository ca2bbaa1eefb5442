/* The harness's own cycles, which are subtracted from every kernel's. */
static u32 run(volatile u32 *in) { return in[0]; }
