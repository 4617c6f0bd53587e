/* kh_frames against a plain table of frames, on an untidy map of four windows of addresses. */
#include "../../mm/frames/state.h"
#include "unit/models.h"

#define WINDOWS       4U
#define WINDOW_FRAMES 320U
#define FRAMES        (WINDOWS * WINDOW_FRAMES)
#define RANGES        20U

enum state {
    RESERVED,
    FREE,
    LATER,
    USED,
    METADATA
};

struct model {
    struct kh_frames *frames;
    unsigned shift;
    bool has_cpus;
    bool stays_full;
    bool stacks_are_empty; /* and so no frame comes out of its zone's turn */
    uint64_t mapped_bytes;
    size_t free_frames;
    struct kh_memory_range ranges[RANGES];
    uint8_t states[FRAMES];
    uint16_t counts[FRAMES]; /* of the allocation that starts there */
};

/* The first window is real memory. The others lie across the zones' edges, and at 1 TiB. */
static uint64_t address_at(const struct model *model, size_t index)
{
    static const uint64_t middles[WINDOWS] = {0, 16 << 20, UINT64_C(4) << 30, UINT64_C(1) << 40};
    uint64_t start = index < WINDOW_FRAMES ? 0
                                           : middles[index / WINDOW_FRAMES] -
                                                 ((uint64_t)WINDOW_FRAMES / 2 << model->shift);
    return start + ((uint64_t)(index % WINDOW_FRAMES) << model->shift);
}

static size_t index_at(const struct model *model, uint64_t address)
{
    size_t window = WINDOWS - 1;
    while (address < address_at(model, window * WINDOW_FRAMES))
        window--;
    uint64_t frame = (address - address_at(model, window * WINDOW_FRAMES)) >> model->shift;
    CHECK(frame < WINDOW_FRAMES);
    return window * WINDOW_FRAMES + (size_t)frame;
}

static enum state state_in_map(const struct model *model, size_t index)
{
    uint64_t start = address_at(model, index);
    uint64_t end = start + (UINT64_C(1) << model->shift);
    bool is_ram = false;
    bool is_later = false;
    for (const struct kh_memory_range *range = model->ranges; range < model->ranges + RANGES;
         range++) {
        if (range->bytes == 0 || range->start >= end || range->start + range->bytes <= start)
            continue;
        if (range->kind != KH_MEMORY_USABLE && range->kind != KH_MEMORY_LATER)
            return RESERVED;
        is_ram |= range->start <= start && end <= range->start + range->bytes;
        is_later |= range->kind == KH_MEMORY_LATER;
    }
    return !is_ram ? RESERVED : is_later ? LATER : FREE;
}

static void set_states(struct model *model, size_t index, size_t count, enum state state)
{
    for (; count > 0; count--, index++) {
        model->free_frames += (size_t)(state == FREE) - (model->states[index] == FREE);
        model->states[index] = (uint8_t)state;
    }
}

/* The last frame of each window stays reserved, so that no run goes from one to the next. */
static void choose_map(struct model *model, struct choices *choices)
{
    for (size_t i = 0; i < RANGES; i++) {
        uint32_t kind = i % 2 ? KH_MEMORY_USABLE : choose(choices, 4);
        uint32_t first = choose(choices, 4 * (WINDOW_FRAMES - 1));
        uint32_t most = MIN(4 * (WINDOW_FRAMES - 1) - first, kind == KH_MEMORY_USABLE ? 2000 : 100);
        uint64_t window = address_at(model, choose(choices, WINDOWS) * WINDOW_FRAMES);
        model->ranges[i] = (struct kh_memory_range){
            window + ((uint64_t)first << model->shift) / 4,
            ((uint64_t)choose(choices, most + 1) << model->shift) / 4, (enum kh_memory_kind)kind};
    }
    for (size_t index = 0; index < FRAMES; index++)
        set_states(model, index, 1, state_in_map(model, index));
}

static bool run_is_free(const struct model *model, size_t index, size_t count)
{
    while (count > 0 && index < FRAMES && model->states[index++] == FREE)
        count--;
    return count == 0;
}

static unsigned zone_of(const struct model *model, uint64_t address)
{
    return (address >= 16 * MIB) + (unsigned)(address >= 4 * GIB) +
           (address >= model->mapped_bytes);
}

static bool is_within(const struct model *model, uint64_t address, struct kh_frames_request request)
{
    return (request.alignment == 0 || (address & (request.alignment - 1)) == 0) &&
           address >= request.from &&
           (request.limit == 0 ||
            address + ((uint64_t)request.count << model->shift) <= request.limit);
}

/* 0 if there is no such run, and else one more than the best zone in which one starts. */
static unsigned best_run(const struct model *model, struct kh_frames_request request)
{
    for (size_t index = FRAMES, free_from_here = 0; index-- > 0;) {
        free_from_here = model->states[index] == FREE ? free_from_here + 1 : 0;
        if (free_from_here >= request.count && is_within(model, address_at(model, index), request))
            return zone_of(model, address_at(model, index)) + 1;
    }
    return 0;
}

#define ANY_FRAME ((struct kh_frames_request){.count = 1})

/* A run that only a search would find may be passed over, but never for the lowest 16 MiB. */
static void check_zone(const struct model *model, uint64_t address, unsigned best,
                       bool is_any_frame)
{
    if (is_any_frame)
        CHECK_EQUAL(zone_of(model, address) + 1, best);
    CHECK(address >= 16 * MIB || best <= zone_of(model, 16 * MIB - 1) + 1);
}

/* By the oldest call that can make the request, or now and then by the newest. */
static uint64_t make_request(const struct model *model, struct kh_frames_request request)
{
    if (request.flags != 0 || request.from != 0 || model->free_frames % 4 == 0)
        return kh_frames_alloc_with(model->frames, &request);
    if (request.alignment == 0 && request.limit == 0)
        return kh_frames_alloc(model->frames, request.count);
    return kh_frames_alloc_within(model->frames, request.count, request.alignment,
                                  request.limit ? request.limit : UINT64_MAX);
}

static bool allocate(struct model *model, struct kh_frames_request request)
{
    bool is_any_frame = request.count == 1 && request.alignment >> model->shift <= 1;
    unsigned drains = spy.drains;
    uint64_t address = make_request(model, request);
    unsigned best = best_run(model, request);
    if (request.flags & KH_NO_WAIT) {
        CHECK_EQUAL(spy.drains, drains);
        if (address == KH_NO_ADDRESS && !(is_any_frame && model->stacks_are_empty))
            return false;
    }
    CHECK_EQUAL(address != KH_NO_ADDRESS, best != 0);
    if (best == 0)
        return false;
    size_t index = index_at(model, address);
    CHECK(address == address_at(model, index) && run_is_free(model, index, request.count));
    CHECK(is_within(model, address, request));
    if (model->stacks_are_empty)
        check_zone(model, address, best, is_any_frame && !(request.flags & KH_LASTING));
    model->stacks_are_empty &= !model->has_cpus || !is_any_frame || request.limit != 0;
    set_states(model, index, request.count, USED);
    model->counts[index] = (uint16_t)request.count;
    return true;
}

static struct kh_frames_request choose_request(const struct model *model, struct choices *choices,
                                               size_t index, size_t count)
{
    struct kh_frames_request request = {count, .flags = choose(choices, 4)};
    uint32_t bounds = choose(choices, 8);
    request.alignment = bounds == 0 ? UINT64_C(1) << choose(choices, 20) : 0;
    request.from = bounds & 1 ? address_at(model, index) - (bounds == 5 && index > 0) : 0;
    if (bounds & 2)
        request.limit = bounds & 4 ? request.from + ((uint64_t)count << model->shift)
                                   : address_at(model, choose(choices, FRAMES)) + 1;
    return request;
}

static enum kh_status verdict(const struct model *model, size_t index, size_t count)
{
    if (model->states[index] != USED)
        return model->states[index] == FREE ? KH_DOUBLE_FREE : KH_FOREIGN_POINTER;
    if (model->counts[index] == 0)
        return KH_INTERIOR_POINTER;
    return model->counts[index] == count ? KH_OK : KH_WRONG_SIZE;
}

/* The report of a wrong free names the allocation that the frame is in, or else just the frame. */
static void check_report(const struct model *model, size_t index, enum kh_status kind)
{
    size_t first = index;
    while (first > 0 && model->states[first] == USED && model->counts[first] == 0)
        first--;
    bool has_block = kind != KH_FOREIGN_POINTER;
    CHECK(spy.last.kind == kind && spy.last.address == address_at(model, index));
    CHECK_EQUAL(spy.last.block, has_block ? address_at(model, first) : 0);
    CHECK_EQUAL(spy.last.block_bytes, has_block ? MAX(model->counts[first], 1) << model->shift : 0);
}

static void try_to_free(struct model *model, size_t index, size_t count)
{
    enum kh_status expected = verdict(model, index, count);
    spy.reports = 0;
    CHECK_EQUAL(kh_frames_count_at(model->frames, address_at(model, index)), model->counts[index]);
    CHECK_EQUAL(kh_frames_free(model->frames, address_at(model, index), count), expected);
    CHECK_EQUAL(spy.reports, expected != KH_OK);
    if (expected == KH_OK) {
        set_states(model, index, count, FREE);
        model->counts[index] = 0;
        model->stacks_are_empty &= !model->has_cpus || count > 1;
    } else {
        check_report(model, index, expected);
    }
}

static void try_to_free_part(struct model *model, size_t index, size_t count)
{
    size_t end = index;
    while (end < index + count && model->states[end] == USED)
        end++;
    enum kh_status expected = end == index + count ? KH_OK : verdict(model, end, 1);
    spy.reports = 0;
    CHECK_EQUAL(kh_frames_free_part(model->frames, address_at(model, index), count), expected);
    CHECK_EQUAL(spy.reports, expected != KH_OK);
    if (expected != KH_OK) {
        check_report(model, end, expected);
        return;
    }
    size_t first = index;
    size_t rest = 0;
    while (model->counts[first] == 0)
        first--;
    while (model->states[end + rest] == USED && model->counts[end + rest] == 0)
        rest++;
    memset(&model->counts[index], 0, count * sizeof *model->counts);
    model->counts[first] = (uint16_t)(index - first);
    model->counts[end] = (uint16_t)(rest ? rest : model->counts[end]);
    set_states(model, index, count, FREE);
    model->stacks_are_empty &= !model->has_cpus || count > 1;
}

/* Where the allocator has put its metadata is its own choice, so the model looks. */
static size_t learn_metadata(struct model *model)
{
    size_t count = 0;
    for (size_t index = 0; index < FRAMES; index++) {
        uint64_t frame = address_at(model, index) >> model->shift;
        const struct bank *bank = bank_of(model->frames, frame);
        if (bank && *state_of_frame(bank, frame) == FRAME_OWN && model->states[index] != METADATA) {
            CHECK_EQUAL(model->states[index], FREE);
            set_states(model, index, 1, METADATA);
            count++;
        }
    }
    return count;
}

/* It flushes every CPU, and moves the end of the direct map unless that is 0. */
static void do_upkeep(struct model *model, size_t mapped_end)
{
    if (mapped_end != 0) {
        kh_frames_set_mapped(model->frames, address_at(model, mapped_end));
        model->mapped_bytes = model->frames->mapped_limit << model->shift;
        CHECK(model->mapped_bytes == address_at(model, mapped_end) || sizeof(void *) < 8);
    }
    for (spy.cpu = 0; spy.cpu < SPY_CPUS; spy.cpu++)
        kh_frames_flush_cpu(model->frames);
    model->stacks_are_empty = true;
}

static void try_to_add(struct model *model, size_t index, size_t count)
{
    size_t absent = 0;
    count = MIN(count, WINDOW_FRAMES - 1 - index % WINDOW_FRAMES);
    while (absent < count && model->states[index + absent] == RESERVED)
        absent++;
    do_upkeep(model, WINDOW_FRAMES - 1);
    size_t most = (1000 + 40 * model->frames->bank_count) / 1024 + 1;
    bool has_room = best_run(model, (struct kh_frames_request){most, .limit = model->mapped_bytes});
    enum kh_status status = kh_frames_add(model->frames, address_at(model, index),
                                          ((uint64_t)count << model->shift) + 1);
    if (absent < count || count == 0)
        CHECK_EQUAL(status, KH_INVALID_ARGUMENT);
    else
        CHECK(status == KH_OK || (status == KH_NO_METADATA && !has_room));
    set_states(model, index, status == KH_OK ? count : 0, FREE);
    CHECK(learn_metadata(model) <= (status == KH_OK ? most + 2 : 0));
}

static void try_to_release(struct model *model, size_t index, size_t count)
{
    enum kh_status expected = KH_INVALID_ARGUMENT;
    count = MIN(count, WINDOW_FRAMES - index % WINDOW_FRAMES);
    for (size_t i = index; i < index + count && expected != KH_DOUBLE_FREE; i++) {
        if (model->states[i] != RESERVED && model->states[i] != METADATA)
            expected = model->states[i] == LATER ? KH_OK : KH_DOUBLE_FREE;
    }
    CHECK_EQUAL(kh_frames_release(model->frames, address_at(model, index),
                                  ((uint64_t)count << model->shift) + 1),
                expected);
    CHECK(expected != KH_DOUBLE_FREE || (spy.last.block == 0 && spy.last.block_bytes == 0));
    for (size_t i = index; i < index + count && expected == KH_OK; i++)
        set_states(model, i, 1, model->states[i] == LATER ? FREE : model->states[i]);
}

static void step(struct model *model, struct choices *choices)
{
    size_t index = choose(choices, FRAMES);
    size_t count = choose_size(choices, 7);
    uint32_t action = choose(choices, 22);
    spy.cpu = choose(choices, SPY_CPUS + 1);
    if (action < 3) {
        while (count-- > 0 && allocate(model, ANY_FRAME))
            count /= 2;
    } else if (action < 5) {
        allocate(model, (struct kh_frames_request){.count = count});
    } else if (action < 8) {
        allocate(model, choose_request(model, choices, index, count));
    } else if (action < 12) {
        for (size_t end = MIN(index + count, FRAMES); index < end; index++) {
            if (model->counts[index] != 0 && (!model->stays_full || choose(choices, 4) != 0))
                try_to_free(model, index, model->counts[index]);
        }
    } else if (action < 14) {
        try_to_free(model, index, action == 12 ? 1 : count - 1);
    } else if (action < 16) {
        try_to_release(model, index, count);
    } else if (action < 18) {
        do_upkeep(model, action == 16 ? index : 0); /* only an add touches what is mapped */
    } else if (action < 21) {
        try_to_free_part(model, index, count);
    } else {
        try_to_add(model, index, count);
    }
    while (model->stays_full && model->free_frames > FRAMES / 16)
        allocate(model, ANY_FRAME);
    CHECK_EQUAL(kh_frames_free_count(model->frames), model->free_frames);
}

/* Returns whether the map can work. */
static bool start(struct model *model)
{
    size_t mapped_bytes = (size_t)WINDOW_FRAMES << model->shift;
    model->mapped_bytes = mapped_bytes;
    model->stacks_are_empty = true;
    unsigned char *memory = test_huge_memory(mapped_bytes);
    spy.reports = 0;
    model->frames = kh_frames_init(&(struct kh_frames_config){
        model->ranges, RANGES, (uintptr_t)memory, spy_hooks,
        model->has_cpus ? spy_cpus_that_drain : (struct kh_cpus){.count = 0},
        (size_t)1 << model->shift, mapped_bytes});
    CHECK(memory && spy.reports == !model->frames);
    if (!model->frames) {
        size_t needed = (size_t)((spy.last.block_bytes - 1) >> model->shift) + 1;
        CHECK_EQUAL(spy.last.kind, best_run(model, ANY_FRAME) ? KH_NO_METADATA : KH_NO_SPACE);
        CHECK_EQUAL(best_run(model, (struct kh_frames_request){needed, .limit = mapped_bytes}), 0);
        return false;
    }
    struct kh_frames_stats stats = kh_frames_get_stats(model->frames);
    size_t first = index_at(model, stats.metadata_address);
    size_t count = (size_t)((stats.metadata_bytes - 1) >> model->shift) + 1;
    CHECK(first < WINDOW_FRAMES && run_is_free(model, first, count) &&
          stats.free_frames == stats.total_frames);
    set_states(model, first, count, METADATA);
    return true;
}

static void check_stats(const struct model *model)
{
    struct kh_frames_stats stats = kh_frames_get_stats(model->frames);
    uint64_t in_blocks = 0;
    size_t used = 0;
    for (size_t order = 0; order < COUNT_OF(stats.free_blocks); order++)
        in_blocks += stats.free_blocks[order] << order;
    for (size_t index = 0; index < FRAMES; index++)
        used += model->states[index] == USED;
    CHECK(stats.free_frames == model->free_frames && in_blocks == model->free_frames);
    CHECK_EQUAL(stats.total_frames, model->free_frames + used);
}

static void take_every_frame(struct model *model)
{
    for (uint64_t address; (address = kh_frames_alloc(model->frames, 1)) != KH_NO_ADDRESS;) {
        uint8_t *state = &model->states[index_at(model, address)];
        CHECK_EQUAL(*state, FREE);
        *state = USED;
        spy.cpu = (spy.cpu + 1) % SPY_CPUS;
    }
    CHECK_EQUAL(best_run(model, ANY_FRAME), 0);
}

void compare_frames(struct choices *choices, uint32_t bits)
{
    struct model *model = test_zeroed_memory(sizeof *model);
    model->has_cpus = bits & 1;
    model->stays_full = bits & 4;
    model->shift = bits & 2 ? 10 : 12;
    choose_map(model, choices);
    if (start(model)) {
        while (choices->left > 0)
            step(model, choices);
        check_stats(model);
        take_every_frame(model);
    }
    test_release_memory();
}
