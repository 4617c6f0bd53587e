/* This chooses among the zones, and makes the thorough search. place.h has the rules. */
#include "place.h"

/* With more than this part free, a bank's lowest huge page has a few free frames as a rule. */
#define NEARLY_FULL_SHARE 128U

/* The same request, for runs that start from `first` up to `end`. */
KH_INLINE struct run_request starting_within(struct run_request request, uint64_t first,
                                             uint64_t end)
{
    request.from = kh_max64(request.from, first);
    request.limit = kh_min64(request.limit, kh_end_of(end, request.count - 1));
    return request;
}

/* One step of kh_buddy_search, in the first bank that has anything to measure. */
static struct place search_one_step(const struct kh_frames *frames, struct run_request *request,
                                    bool scans)
{
    for (const struct bank *bank = bank_near(frames, request->from);
         bank < end_of_banks(frames) && request->from < request->limit; bank++) {
        uint64_t first = kh_buddy_search(bank->buddy, bank->base, request, scans);
        if (first != NO_FRAME)
            return (struct place){bank, first};
        if (request->from < end_of_bank(bank))
            return NOWHERE;
    }
    request->from = request->limit;
    return NOWHERE;
}

static bool has_free_frame(const struct kh_frames *frames, uint64_t from, uint64_t limit)
{
    const struct run_request one = {.count = 1, .alignment = 1, .from = from, .limit = limit};
    return find_in_banks(frames, &one, true).bank != NULL;
}

/*
 * Unless the run is itself a block, a zone with none gets one step of the search, which finds a
 * long run in a zone that is mostly free. The lowest 16 MiB are left alone if any frame above them
 * is free: a search may find a run there, and a pool may do with fewer frames than it asks for.
 */
static struct place find_by_zones(const struct kh_frames *frames, const struct run_request *request,
                                  bool wants_lowest)
{
    const uint64_t *zone = frames->zone_starts;
    for (uint64_t end = NO_FRAME; end > request->from; end = *zone++) {
        if (*zone > frames->floor || *zone >= request->limit)
            continue;
        if (*zone < frames->low_end && has_free_frame(frames, frames->low_end, request->limit))
            break;
        struct run_request in_zone = starting_within(*request, *zone, end);
        struct place place = find_in_banks(frames, &in_zone, wants_lowest);
        if (!place.bank && request->count != request->alignment)
            place = search_one_step(frames, &in_zone, false);
        if (place.bank)
            return place;
    }
    return NOWHERE;
}

static struct place find_lasting(const struct kh_frames *frames, const struct run_request *request)
{
    const struct bank *top = bank_near(frames, request->limit - 1);
    const struct bank *roomy = top;
    while (roomy != frames->banks && roomy->buddy->free_frames < roomy->count / NEARLY_FULL_SHARE)
        roomy--;
    struct run_request lower = starting_within(*request, frames->low_end, end_of_bank(roomy));
    struct place place = roomy != top ? find_by_zones(frames, &lower, true) : NOWHERE;
    return place.bank ? place : find_by_zones(frames, request, true);
}

struct place kh_frames_find(const struct kh_frames *frames, const struct run_request *request,
                            enum frame_use use)
{
    return use == FOR_A_WHILE ? find_by_zones(frames, request, false)
                              : find_lasting(frames, request);
}

struct search {
    struct kh_frames *frames;
    const struct run_request *request;
    size_t steps;
    uintptr_t saved; /* from the lock, which it lets go of before each step */
};

static struct place search_within(struct search *search, uint64_t start, uint64_t end)
{
    struct run_request part = starting_within(*search->request, start, end);
    struct place place = NOWHERE;
    for (; !place.bank && search->steps > 0 && start < end && part.from < part.limit;
         search->steps--) {
        search->saved = kh_relock(&search->frames->hooks, search->saved);
        place = search_one_step(search->frames, &part, true);
    }
    return place;
}

static bool asks_at_least(const struct run_request *request, const struct run_request *other)
{
    return request->count >= other->count && request->alignment >= other->alignment &&
           request->offset == other->offset && request->from >= other->from &&
           request->limit <= other->limit;
}

/*
 * It goes on from where the last one ended, since what lies before that is likely used up. One that
 * was in vain is not repeated until a frame has been freed.
 */
static struct place search_above_low_zone(struct search *search)
{
    struct kh_frames *frames = search->frames;
    uint64_t gains = frames->gains;
    uint64_t rover = frames->rover;
    if (gains == frames->gains_when_missing && asks_at_least(search->request, &frames->missing))
        return NOWHERE;
    struct place place = search_within(search, rover, NO_FRAME);
    if (place.bank || (place = search_within(search, frames->low_end, rover)).bank) {
        frames->rover = place.first;
    } else if (search->steps > 0) {
        frames->missing = *search->request;
        frames->gains_when_missing = gains;
    }
    return place;
}

uint64_t kh_frames_search(struct kh_frames *frames, const struct run_request *request,
                          enum frame_use use, size_t steps)
{
    struct search search = {frames, request, steps, kh_lock(&frames->hooks)};
    struct place place = kh_frames_find(frames, request, use);
    if (!place.bank && !(place = search_above_low_zone(&search)).bank)
        place = search_within(&search, 0, frames->low_end);
    if (place.bank)
        mark_taken(frames, place, request->count, use);
    kh_unlock(&frames->hooks, search.saved);
    return place.first;
}
