static u32 crc32(u32 n) {
  u32 crc = 0xFFFFFFFF;
  for (u32 i = 0; i != n; i++) {
    crc ^= i & 0xFF;
    for (u32 bits = 8; bits; bits--) crc = crc & 1 ? (crc >> 1) ^ 0xEDB88320 : crc >> 1;
  }
  return crc ^ 0xFFFFFFFF;
}

static u32 run(volatile u32 *in) { return crc32(in[0]); }
