/* Given holes, the textbook exercise: its header. regions.h has how they are kept and used. */
#include <kheap/kmalloc.h>

#include "shell/formats/regions.h"

extern const struct format holes_format, memory_format;

struct hole {
    struct size size;
    bool has_address;
    uint64_t address;
    bool is_taken;
};

/* What a HOLES line says. */
struct plan {
    struct exercise exercise; /* for its notes of units */
    struct hole *holes;
    size_t count;
    size_t with_address;
    unsigned unit_shift; /* of the hole that was named first */
    enum kh_fit fit;
    bool is_fixed;
};

/* SIZE [used] [AT ADDRESS] [used] */
static bool read_hole(struct diagnostics *errors, struct exercise *exercise, struct items *items,
                      struct hole *hole)
{
    static const struct argument argument = {"address", SIZE_NOTATION, 0, MOST_TOTAL};
    struct size address = {0};
    if (take_word(items, "and") && is_at_end(*items))
        return refuse(errors, "a size must follow `and`");
    if (!read_listed_size(errors, items, &exercise_size, &hole->size))
        return false;
    note_header_size(exercise, &hole->size);
    hole->is_taken = take_word(items, "used");
    hole->has_address = take_word(items, "AT");
    if (hole->has_address && !read_listed_size(errors, items, &argument, &address))
        return false;
    if (address.bytes != 0)
        note_header_size(exercise, &address);
    hole->address = address.bytes;
    hole->is_taken = hole->is_taken || take_word(items, "used");
    return true;
}

static bool read_options(struct diagnostics *errors, struct items items, struct plan *plan)
{
    plan->is_fixed = take_word(&items, "FIXED");
    bool has_fit = is_at_fit(items);
    int choice = has_fit ? read_fit(errors, &items, fit_names) : KH_FIRST_FIT;
    plan->fit = (enum kh_fit)choice;
    plan->is_fixed = plan->is_fixed || take_word(&items, "FIXED");
    return choice >= 0 && (is_at_end(items) || refuse(errors, "%s must come after the sizes",
                                                      has_fit ? "FIT" : "FIXED"));
}

static bool is_at_options(struct items items)
{
    return is_at_end(items) || is_at_fit(items) || take_word(&items, "FIXED");
}

/* Holes that have no address lie end to end. `holes` is kept in the order of addresses. */
static bool read_plan(struct diagnostics *errors, struct items items, struct plan *plan)
{
    for (uint64_t end = 0; !is_at_options(items); plan->count++) {
        struct hole hole = {0};
        if (!read_hole(errors, &plan->exercise, &items, &hole))
            return false;
        plan->with_address += hole.has_address;
        hole.address = hole.has_address ? hole.address : end;
        if ((end = hole.address + hole.size.bytes) > MOST_TOTAL)
            return refuse(errors, "the holes do not fit: the most in all is %lu", MOST_TOTAL);
        size_t place = plan->count;
        for (; place > 0 && plan->holes[place - 1].address > hole.address; place--)
            plan->holes[place] = plan->holes[place - 1];
        plan->holes[place] = hole;
        plan->unit_shift = plan->count == 0 ? hole.size.unit_shift : plan->unit_shift;
    }
    if (plan->count == 0)
        return refuse(errors, "HOLES needs the size of at least one hole");
    if (plan->with_address != 0 && plan->with_address != plan->count)
        return refuse(errors, "give every hole an address with AT, or none");
    return read_options(errors, items, plan);
}

/* What lies between holes is in use, and so is a region that is taken. */
static struct regions *build(struct script *script, const struct plan *plan)
{
    const struct hole *last = &plan->holes[plan->count - 1];
    size_t count = plan->count;
    uint64_t end = 0;
    for (const struct hole *hole = plan->holes; hole <= last; hole++) {
        if (hole->address < end) {
            refuse(script->errors, "the hole at %lu overlaps the one at %lu", hole->address,
                   hole[-1].address);
            return NULL;
        }
        count += hole->address > end;
        end = hole->address + hole->size.bytes;
    }
    struct regions *regions = regions_create(script, count, end, plan->fit);
    end = 0;
    for (const struct hole *hole = plan->holes; regions && hole <= last; hole++) {
        if ((hole->address > end && !regions_add(script, regions, hole->address - end, true)) ||
            !regions_add(script, regions, hole->size.bytes, hole->is_taken))
            return NULL;
        end = hole->address + hole->size.bytes;
    }
    return regions;
}

/* A hole takes a word, or ends at a comma. */
static size_t most_holes_in(const struct line *line)
{
    size_t count = line->count;
    for (size_t i = 1; i < line->count; i++) {
        for (const char *at = line->words[i]; *at; at++)
            count += *at == ',';
    }
    return count;
}

static void run_holes(struct script *script, const struct line *line)
{
    struct plan plan = {.holes = kcalloc(most_holes_in(line), sizeof *plan.holes)};
    if (!plan.holes) {
        refuse_for_memory(script->errors, "the holes");
        return;
    }
    struct regions *regions =
        read_plan(script->errors, items_from(line, 1), &plan) ? build(script, &plan) : NULL;
    kfree(plan.holes);
    if (!regions)
        return;
    regions->exercise = plan.exercise;
    regions->unit_shift = plan.unit_shift;
    regions->has_addresses = plan.with_address != 0;
    regions->ranges.takes_whole_holes = regions->ranges.tally.counts_waste = plan.is_fixed;
    regions_enter(script, regions->has_addresses ? &memory_format : &holes_format, regions);
}

static const struct command holes_commands[] = {
    EXERCISE_COMMANDS("HOLES 100K 500K", "ID SIZE [FIT POLICY]", run_region_alloc,
                      "Place an object, and name its hole", run_region_free),
    {0},
};

static const struct command holes_openers[] = {
    {"HOLES", "SIZE... [FIT first|next|best|worst] [FIXED]", 1, MANY_ARGUMENTS, run_holes,
     "Given holes; AT ADDRESS or `used` may follow a size",
     "HOLES 100K, 500K, 200K FIT best\nALLOC 1 112K"},
    {0},
};

const struct format holes_format = {
    "holes", "given holes       HOLES 100K 500K FIT best ; ALLOC 1 212K", .openers = holes_openers,
    .own = {holes_commands, .needs = "given holes: start with HOLES SIZE..."},
    .close = regions_close};
