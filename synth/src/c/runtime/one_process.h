/* One process runs every node, so it has no other to talk to. */

static const int rank = 0, ranks = 1;

static void join(int *argc, char ***argv) { (void)argc, (void)argv; }
static bool all_agree(bool mine) { return mine; }
static void gather(uint64_t *counts, int length, bool keep_largest) { (void)counts, (void)length, (void)keep_largest; }
static void leave(void) {}

static void transmit(int to, enum tag tag, const uint8_t *bytes, size_t size) {
    (void)to, (void)tag, (void)bytes, (void)size;
    abort();
}

static enum tag receive(uint8_t *bytes, size_t capacity, size_t *size) {
    (void)bytes, (void)capacity, (void)size;
    abort();
}
