static u32 tak(u32 x, u32 y, u32 z) {
  return y < x ? tak(tak(x - 1, y, z), tak(y - 1, z, x), tak(z - 1, x, y)) : z;
}

static u32 run(volatile u32 *in) { return tak(in[0], in[1], in[2]); }
