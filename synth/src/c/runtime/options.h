/* The command line. */

#include <stdarg.h>

enum { EXIT_DONE, EXIT_FAILED, EXIT_USAGE, EXIT_FAULT };

static struct {
    uint64_t stack_words, heap_cells, max_steps;
    bool stats;
} options = {STACK_WORDS, HEAP_CELLS, MAX_STEPS, false};

static _Noreturn void quit(int code) {
    leave();
    exit(code);
}

static void print_usage(FILE *to, const char *command) {
    fprintf(to, "usage: %s [--stats] [--stack WORDS] [--heap CELLS] [--max-steps N]", command);
    for (int i = 0; i != INPUTS; i++)
        fprintf(to, " <%s: %s>", parameters[i].name, parameters[i].is_bool ? "bool" : "nat");
    fputc('\n', to);
}

/* Every rank reads the same command line, so all refuse it and one says why. */
static _Noreturn void refuse(const char *command, const char *format, ...) {
    if (rank == 0) {
        va_list details;
        va_start(details, format);
        fputs("error: ", stderr);
        vfprintf(stderr, format, details);
        fputc('\n', stderr);
        va_end(details);
        print_usage(stderr, command);
    }
    quit(EXIT_USAGE);
}

/* Reads a literal as the language spells it. */
static bool read_number(const char *text, uint64_t largest, uint64_t *number) {
    static const char digits[] = "0123456789abcdef";
    uint64_t radix = 10;
    if (text[0] == '0' && (text[1] | ' ') == 'x') radix = 16;
    if (text[0] == '0' && (text[1] | ' ') == 'b') radix = 2;
    bool any = false;
    *number = 0;
    for (text += radix == 10 ? 0 : 2; *text; text++) {
        if (*text == '_') continue;
        const char *found = memchr(digits, *text >= 'A' ? *text | ' ' : *text, radix);
        if (!found) return false;
        uint64_t digit = (uint64_t)(found - digits);
        if (digit > largest || *number > (largest - digit) / radix) return false;
        *number = *number * radix + digit;
        any = true;
    }
    return any;
}

static uint64_t read_option(char **argv, int *at, uint64_t largest) {
    const char *name = argv[*at], *text = argv[++*at];
    uint64_t number;
    if (!text || !read_number(text, largest, &number) || number == 0)
        refuse(argv[0], "%s takes a number from 1 to %" PRIu64, name, largest);
    return number;
}

static word read_input(const char *command, struct parameter parameter, const char *text) {
    uint64_t number;
    if (parameter.is_bool) {
        if (!strcmp(text, "true") || !strcmp(text, "1")) return 1;
        if (!strcmp(text, "false") || !strcmp(text, "0")) return 0;
        refuse(command, "%s must be true or false, not '%s'", parameter.name, text);
    }
    if (!read_number(text, LARGEST, &number))
        refuse(command, "%s must be a number from 0 to %" PRIu64 ", not '%s'", parameter.name, (uint64_t)LARGEST, text);
    return (word)number;
}

static void read_command_line(int argc, char **argv) {
    int given = 0;
    for (int at = 1; at < argc; at++) {
        const char *text = argv[at];
        if (!strcmp(text, "--help") || !strcmp(text, "-h")) {
            if (rank == 0) print_usage(stdout, argv[0]);
            quit(EXIT_DONE);
        }
        if (!strcmp(text, "--stats")) options.stats = true;
        else if (!strcmp(text, "--stack")) options.stack_words = read_option(argv, &at, MOST_STACK_WORDS);
        else if (!strcmp(text, "--heap")) options.heap_cells = read_option(argv, &at, MOST_HEAP_CELLS);
        else if (!strcmp(text, "--max-steps")) options.max_steps = read_option(argv, &at, UINT64_MAX);
        else if (!strncmp(text, "--", 2)) refuse(argv[0], "there is no option '%s'", text);
        else if (given++ < INPUTS) inputs[given - 1] = read_input(argv[0], parameters[given - 1], text);
    }
    if (given != INPUTS)
        refuse(argv[0], "the program takes %d argument%s, and is given %d", INPUTS, INPUTS == 1 ? "" : "s", given);
}
