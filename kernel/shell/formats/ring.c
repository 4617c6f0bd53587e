/* Ring scripts: circular next fit on a kh_range, cut from the high end. All numbers are hex. */
#include "lib/string.h"
#include "shell/formats/ranges.h"

#define DEFAULT_POOL_SIZE 0x10000

extern const struct format ring_format;

static const struct argument size_argument = {"size", HEX, 1, UINT64_MAX};
static const struct argument address_argument = {"address", HEX, 0, UINT64_MAX};

/* `m100` and `m 100` are the same request. */
struct request {
    char letter;
    size_t count;
    const char *numbers[2]; /* the first of them */
    uint64_t size;
    uint64_t address;
};

static struct request request_in(const struct line *line)
{
    struct request request = {.letter = to_lower(line->words[0][0])};
    if (line->words[0][1])
        request.numbers[request.count++] = line->words[0] + 1;
    for (size_t i = 1; i < line->count; i++, request.count++) {
        if (request.count < COUNT_OF(request.numbers))
            request.numbers[request.count] = line->words[i];
    }
    return request;
}

static bool has_its_numbers(const struct request *request)
{
    return request->count == (request->letter == 'm' ? 1 : 2);
}

/* `fee 1` would be a request too, but with no ring yet it is a slip for FREE. */
static bool opens_ring(const struct line *line)
{
    if (to_lower(line->words[0][0]) == 'f' && line->words[0][1] > '9')
        return false;
    struct request request = request_in(line);
    bool fits = (request.letter == 'm' || request.letter == 'f') && has_its_numbers(&request);
    for (size_t i = 0; fits && i < request.count; i++)
        fits = is_number(request.numbers[i], HEX);
    return fits;
}

struct listing {
    struct sink *out;
    struct geometry pool;
    uint64_t number;
    uint64_t prior;
};

static bool print_ring_block(void *context, const struct kh_range_block *block)
{
    struct listing *listing = context;
    uint64_t end = block->address - listing->pool.base + block->size;
    sink_printf(listing->out,
                "block: %lx, is used:%x, address: %lx, size: %lx, prior: %lx, next: %lx\n",
                listing->number++, block->used, block->address, block->size, listing->prior,
                listing->pool.base + (end == listing->pool.size ? 0 : end));
    listing->prior = block->address;
    return !listing->out->is_closed;
}

static void print_ring(struct script *script)
{
    const struct range_script *state = script->state;
    struct listing listing = {script->out, script->view.geometry, 0, 0};
    struct kh_range_block last;
    kh_range_find(state->range, listing.pool.base + (listing.pool.size - 1), &last);
    listing.prior = last.address;
    kh_range_walk(state->range, print_ring_block, &listing);
    sink_put(script->out, '\n');
}

static bool read_request(struct script *script, struct request *request)
{
    if (!has_its_numbers(request))
        return refuse(script->errors, "the command is %s",
                      request->letter == 'm' ? "m SIZE" : "f SIZE ADDRESS");
    return read_number(script->errors, request->numbers[0], &size_argument, &request->size) &&
           (request->count == 1 ||
            read_number(script->errors, request->numbers[1], &address_argument, &request->address));
}

static void run_request(struct script *script, const struct request *request)
{
    bool allocates = request->letter == 'm';
    uint64_t address;
    script->errors->saw_work = true;
    enum kh_status status = allocates
                                ? range_script_alloc(script, request->size, 0, &address)
                                : range_script_free(script, request->address, request->size, true);
    if (status == KH_NO_METADATA)
        return;
    if (status != KH_OK) {
        sink_printf(diagnostic_begin(script->errors), "cannot find %s\n",
                    allocates ? "enough memory" : "assigned used block");
        diagnostic_end(script->errors);
    }
    print_ring(script);
}

static bool claim_ring(struct script *script, struct line *line)
{
    const char *word = line->words[0];
    struct request request = request_in(line);
    if ((request.letter != 'm' && request.letter != 'f') || (word[1] && !is_number(word + 1, HEX)))
        return false;
    drop_header(script);
    if (read_request(script, &request))
        run_request(script, &request);
    return true;
}

static bool start_ring(struct script *script, uint64_t size, uint64_t base)
{
    struct kh_range_config config = {
        .base = base, .size = size, .fit = KH_NEXT_FIT, .from_high_end = true};
    if (size - 1 > UINT64_MAX - base)
        return refuse(script->errors, "a pool of %lx at %lx does not fit in 64 bits", size, base);
    struct range_script *state = range_script_create(script, sizeof *state, config);
    if (state)
        range_script_enter(script, &ring_format, state, (struct geometry){base, size});
    return state;
}

static bool recognise_ring(struct script *script, struct line *line)
{
    struct request request = request_in(line);
    if (!opens_ring(line))
        return false;
    drop_header(script);
    if (read_request(script, &request) && start_ring(script, DEFAULT_POOL_SIZE, 0))
        run_request(script, &request);
    return true;
}

static void run_ring(struct script *script, const struct line *line)
{
    uint64_t size = DEFAULT_POOL_SIZE;
    uint64_t base = 0;
    if ((line->count < 2 || read_number(script->errors, line->words[1], &size_argument, &size)) &&
        (line->count < 3 || read_number(script->errors, line->words[2], &address_argument, &base)))
        start_ring(script, size, base);
}

static const struct command ring_openers[] = {
    {"RING", "[SIZE [BASE]]", 0, 2, run_ring, "Start a ring script; numbers are hex",
     "RING 10000 0\nm 100\nf 100 ff00"},
    {0},
};

const struct format ring_format = {
    "ring",
    "ring script       m 100 ; f 100 ff00      or first: RING 10000 0",
    .letters = "mf",
    .openers = ring_openers,
    .recognise = recognise_ring,
    .claim = claim_ring,
    .close = range_script_close};
