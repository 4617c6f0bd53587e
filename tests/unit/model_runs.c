/* The search for runs in a buddy, against a table of frames that is tried at every place. */
#include "../../mm/buddy/run.h"
#include "unit/models.h"

struct model {
    struct kh_buddy *buddy;
    uint32_t frames;
    bool *is_taken;
};

static bool is_free(const struct model *model, uint64_t first, uint64_t count)
{
    while (count > 0 && first < model->frames && !model->is_taken[first++])
        count--;
    return count == 0;
}

/* The lowest free `count` frames from `from` on that start at a multiple of `step`, less `offset`.
 */
static uint64_t lowest_free(const struct model *model, uint64_t from, uint64_t count, uint64_t step,
                            uint64_t offset)
{
    for (uint64_t first = from; first < model->frames; first++) {
        if (((first + offset) & (step - 1)) == 0 && is_free(model, first, count))
            return first;
    }
    return KH_BUDDY_NO_FRAME;
}

static uint64_t within_limit(const struct run_request *request, uint64_t first)
{
    return first != KH_BUDDY_NO_FRAME && first + request->count <= request->limit
               ? first
               : KH_BUDDY_NO_FRAME;
}

static void check_blocks(const struct model *model, const struct run_request *request)
{
    uint64_t gap = -request->offset & (request->alignment - 1);
    uint64_t sure = request->alignment;
    while (sure < request->count + (gap ? request->alignment - 1 : 0))
        sure *= 2;
    uint64_t lowest = lowest_free(model, request->from, sure, sure, 0);
    CHECK_EQUAL(find_in_block(model->buddy, 0, request, true),
                within_limit(request, lowest == KH_BUDDY_NO_FRAME ? lowest : lowest + gap));

    uint64_t highest = KH_BUDDY_NO_FRAME;
    for (uint64_t block = 0; block + sure <= MIN(request->limit, model->frames); block += sure) {
        if (block + gap >= request->from && is_free(model, block, sure))
            highest = block + gap;
    }
    CHECK_EQUAL(find_in_block(model->buddy, 0, request, false), highest);
}

static uint64_t search(const struct model *model, struct run_request request, bool scans)
{
    uint64_t first = KH_BUDDY_NO_FRAME;
    while (first == KH_BUDDY_NO_FRAME && request.from < MIN(request.limit, model->frames)) {
        uint64_t from = request.from;
        first = kh_buddy_search(model->buddy, 0, &request, scans);
        CHECK(first != KH_BUDDY_NO_FRAME || request.from > from);
    }
    return first;
}

static void take_any_run(struct model *model, struct choices *choices)
{
    struct run_request request = {.count = choose_size(choices, 8)};
    request.alignment = UINT64_C(1) << choose(choices, 1 + choose(choices, 9));
    request.offset = choose(choices, 2) ? choose(choices, 256) : 0;
    request.from = choose(choices, 2) ? choose(choices, model->frames) : 0;
    request.limit = choose(choices, 2) ? choose(choices, model->frames + 2) : UINT64_MAX;
    check_blocks(model, &request);
    uint64_t first = within_limit(&request, lowest_free(model, request.from, request.count,
                                                        request.alignment, request.offset));
    CHECK_EQUAL(search(model, request, false), first);
    CHECK_EQUAL(search(model, request, true), first);
    if (first == KH_BUDDY_NO_FRAME)
        return;
    take_run(model->buddy, first, request.count);
    memset(model->is_taken + first, true, (size_t)request.count);
}

/* It takes those frames if they are all free, and else frees as many as are taken from there on. */
static void flip_run(struct model *model, uint32_t first, uint32_t count)
{
    bool takes = is_free(model, first, count);
    CHECK_EQUAL(kh_buddy_run_is_free(model->buddy, first, count), takes);
    uint32_t end = first;
    while (end < MIN(first + count, model->frames) && model->is_taken[end] != takes)
        model->is_taken[end++] = takes;
    if (takes)
        take_run(model->buddy, first, count);
    else if (end > first)
        give_run(model->buddy, first, end - first);
}

void compare_runs(struct choices *choices, uint32_t frames)
{
    struct model model = {make_buddy(frames, NULL), frames, test_zeroed_memory(frames)};
    if (choose(choices, 2))
        flip_run(&model, 0, frames); /* so that it is nearly full from then on */
    while (choices->left > 0) {
        uint32_t first = choose(choices, frames);
        if (choose(choices, 3) == 0)
            take_any_run(&model, choices);
        else
            flip_run(&model, first, choose_size(choices, 8));
    }
    for (uint32_t frame = 0; frame < frames; frame++)
        CHECK_EQUAL(kh_buddy_alloc_at(model.buddy, frame, 0) != KH_OK, model.is_taken[frame]);
    test_release_memory();
}
