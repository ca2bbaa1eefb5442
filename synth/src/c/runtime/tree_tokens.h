/* Tree tokens, and the instructions on them. No instruction copies a tree, so a free list serves as the heap. */

enum kind { UNIT, WORD, INL, INR, PAIR };

/* An index into `cells`. Zero is the empty tree. */
typedef word tree;

struct cell {
    enum kind kind;
    /* A word's value, or a tag's tree, is in `first`, which also links the free list. */
    word first, second;
};

enum { WORD_BYTES = (WIDTH + 7) / 8 };

static struct cell *cells;
static tree cells_used, cell_count, free_cells;
/* The trees that a walk has yet to visit. */
static tree *pending;
static tree token;

/* Gives the size of the largest token in bytes, or zero if memory is short. */
static size_t prepare_tokens(size_t heap_cells) {
    cell_count = (tree)heap_cells;
    cells = calloc(heap_cells + 1, sizeof *cells);
    pending = calloc(heap_cells + 2, sizeof *pending);
    return cells && pending ? heap_cells * (2 + WORD_BYTES) + 1 : 0;
}

static void make_first_token(void) { token = 0; }

static inline tree make(enum kind kind, word first, word second) {
    tree made = free_cells;
    if (made != 0) free_cells = cells[made].first;
    else if (cells_used < cell_count) made = ++cells_used;
    else finish(FAULT_HEAP_OVERFLOW, 0);
    cells[made] = (struct cell){kind, first, second};
    return made;
}

/* Frees the root of a tree that is not empty, and gives what it held. */
static inline struct cell take(tree taken) {
    struct cell cell = cells[taken];
    cells[taken].first = free_cells;
    free_cells = taken;
    return cell;
}

/* Frees a tree. If `at` is not null, writes it there too: each constructor after its word, and before its trees. */
static uint8_t *consume(tree whole, uint8_t *at) {
    tree *waiting = pending;
    *waiting++ = whole;
    while (waiting != pending) {
        tree next = *--waiting;
        struct cell cell = next != 0 ? take(next) : cells[0];
        if (cell.kind == PAIR) *waiting++ = cell.second;
        if (cell.kind >= INL) *waiting++ = cell.first;
        if (at && cell.kind == WORD) at = put_number(at, cell.first, WORD_BYTES);
        if (at) *at++ = (uint8_t)cell.kind;
    }
    return at;
}

static inline void discard(tree whole) {
    if (whole != 0) consume(whole, NULL);
}

static inline uint8_t *pack_token(uint8_t *at, size_t count) {
    (void)count;
    return consume(token, at);
}

/* Reads backwards, so that a constructor's trees are ready before it. */
static void unpack_token(const uint8_t *start, const uint8_t *at) {
    tree *ready = pending;
    while (at != start) {
        enum kind kind = *--at;
        word first = 0, second = 0;
        if (kind == WORD) first = (word)get_number(at -= WORD_BYTES, WORD_BYTES);
        if (kind >= INL) first = *--ready;
        if (kind == PAIR) second = *--ready;
        *ready++ = kind == UNIT ? 0 : make(kind, first, second);
    }
    token = pending[0];
}

/* Gives the token, a word, and leaves the empty tree. */
static inline word take_word(void) {
    word value = take(token).first;
    token = 0;
    return value;
}

/* Takes the second of a pair, a word, and leaves the first. */
static inline word take_last(void) {
    struct cell pair = take(token);
    token = pair.first;
    return take(pair.second).first;
}

static inline bool take_inl(void) {
    struct cell tag = take(token);
    token = tag.first;
    return tag.kind == INL;
}

static inline void sic_word(word value) {
    discard(token);
    token = make(WORD, value, 0);
}

static inline void sic_fst(void) {
    struct cell pair = take(token);
    token = pair.first;
    *grow(1) = pair.second;
}

static inline void sic_snd(void) {
    struct cell pair = take(token);
    token = pair.second;
    *grow(1) = pair.first;
}

static inline void sic_swap(void) {
    tree newest = top[-1];
    top[-1] = top[-2];
    top[-2] = newest;
}

static inline void sic_push(void) {
    *grow(1) = token;
    token = 0;
}

static inline void sic_apply(word (*op)(word, word)) {
    word right = take_last();
    cells[token].first = op(cells[token].first, right);
}

static inline void sic_inl(void) { token = make(INL, token, 0); }
static inline void sic_inr(void) { token = make(INR, token, 0); }
static inline void sic_unfst(void) { token = make(PAIR, token, *--top); }
static inline void sic_unsnd(void) { token = make(PAIR, *--top, token); }
static inline void sic_pop(void) { discard(*--top); }
static inline void sic_zero(void) { sic_word(0); }
static inline void sic_suc(void) { cells[token].first = op_add(cells[token].first, 1); }
static inline void sic_peek(void) { sic_word(cells[top[-1]].first); }
