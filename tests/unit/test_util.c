/*
 * The helpers in mm/util, each against a loop that does the same job slowly. The allocators reach
 * only some of their cases, so a fault here could hide from every other suite.
 */
#include "../../mm/util/code_tree.h"
#include "../../mm/util/digit_tree.h"
#include "../../mm/util/max_tree.h"
#include "../../mm/util/stack.h"
#include "lib/random.h"
#include "unit/harness.h"

#define MOST_LEAVES 600

/* Each side of the counts at which a tree gains a level. */
static const uint32_t leaf_counts[] = {1, 2, 3, 8, 9, 63, 64, 65, 512, 513, MOST_LEAVES};

static void check_bits_of(uint64_t word)
{
    unsigned lowest = 0;
    unsigned highest = 63;
    unsigned count = 0;
    while (!(word >> lowest & 1))
        lowest++;
    while (!(word >> highest & 1))
        highest--;
    for (uintptr_t rest = (uintptr_t)word; rest != 0; rest >>= 1)
        count += rest & 1;
    CHECK_EQUAL(kh_lowest_bit(word), lowest);
    CHECK_EQUAL(kh_highest_bit(word), highest);
    CHECK_EQUAL(kh_count_bits((uintptr_t)word), count);
    CHECK_EQUAL(kh_is_power_of_two(word), lowest == highest);
    CHECK_EQUAL(kh_log2_up(word), highest + (lowest != highest));
}

static void bits_are_counted_wherever_they_lie(void)
{
    for (unsigned high = 0; high < 64; high++) {
        for (unsigned low = 0; low <= high; low++) {
            check_bits_of(UINT64_C(1) << high | UINT64_C(1) << low);
            check_bits_of(UINT64_MAX >> (63 - high) >> low << low);
        }
    }
    CHECK(!kh_is_power_of_two(0) && kh_count_bits(0) == 0);
}

/* The first leaf from `leaf` on with at least `least`, or SIZE_MAX. */
static size_t first_with(const uint32_t *values, size_t count, size_t leaf, size_t least)
{
    while (leaf < count && values[leaf] < least)
        leaf++;
    return leaf < count ? leaf : SIZE_MAX;
}

static size_t largest_of(const uint32_t *values, size_t count)
{
    size_t largest = 0;
    for (size_t leaf = 0; leaf < count; leaf++)
        largest = MAX(largest, values[leaf]);
    return largest;
}

/* The leaves in use spread from the lowest, so that a tree's root has to rise step by step. */
static size_t leaf_at_step(struct random *dice, uint32_t count, uint32_t step)
{
    return random_below(dice, MIN(count, 1 + step / 2));
}

static void check_code_tree(uint32_t count)
{
    uint32_t *codes = test_zeroed_memory(count * sizeof *codes);
    struct random dice = random_seeded(count);
    struct code_tree tree;
    size_t bytes = code_tree_bytes(count);
    code_tree_init(&tree, test_zeroed_memory(bytes), count);
    for (uint32_t step = 0; step < 3 * MOST_LEAVES; step++) {
        size_t leaf = leaf_at_step(&dice, count, step);
        codes[leaf] = random_below(&dice, (CODE_MAX + 1) >> step % 7);
        code_tree_cover(&tree, leaf);
        code_tree_raise(&tree, leaf, codes[leaf]);
        code_tree_lower(&tree, leaf, codes[leaf]);
        CHECK(code_tree_get(&tree, leaf) == codes[leaf] && code_tree_is_sound(&tree, count));
        CHECK_EQUAL(code_tree_max(&tree), largest_of(codes, count));

        size_t from = random_below(&dice, count);
        size_t least = 1 + random_below(&dice, CODE_MAX);
        CHECK_EQUAL(code_tree_next(&tree, from, least), first_with(codes, count, from, least));

        uint8_t *parent = &tree.nodes[code_parent(tree.first_leaf + leaf)];
        *parent ^= 1;
        CHECK(!code_tree_is_sound(&tree, count));
        *parent ^= 1;
    }
    test_release_memory();
}

static void check_max_tree(uint32_t count)
{
    uint32_t *sizes = test_zeroed_memory(count * sizeof *sizes);
    struct random dice = random_seeded(count);
    struct max_tree tree;
    size_t bytes = max_tree_bytes(count);
    max_tree_init(&tree, test_zeroed_memory(bytes), count);
    for (uint32_t step = 0; step < 3 * MOST_LEAVES; step++) {
        size_t leaf = leaf_at_step(&dice, count, step);
        sizes[leaf] = random_below(&dice, 256 >> step % 7);
        max_tree_raise(&tree, leaf, sizes[leaf]);
        max_tree_lower(&tree, leaf, sizes[leaf]);
        CHECK(max_tree_get(&tree, leaf) == sizes[leaf] && max_tree_is_sound(&tree, count));
        CHECK_EQUAL(max_tree_max(&tree), largest_of(sizes, count));

        size_t from = random_below(&dice, count);
        size_t least = 1 + random_below(&dice, 255);
        CHECK_EQUAL(max_tree_next(&tree, from, least), first_with(sizes, count, from, least));

        size_t parent = (tree.first_leaf + leaf) / 2;
        tree.nodes[parent] ^= 1;
        CHECK(parent < tree.root || !max_tree_is_sound(&tree, count));
        tree.nodes[parent] ^= 1;
    }
    test_release_memory();
}

static void the_code_tree_finds_what_a_scan_does(void)
{
    for (size_t i = 0; i < COUNT_OF(leaf_counts); i++)
        check_code_tree(leaf_counts[i]);
}

static void the_tree_of_sizes_finds_what_a_scan_does(void)
{
    for (size_t i = 0; i < COUNT_OF(leaf_counts); i++)
        check_max_tree(leaf_counts[i]);
}

static size_t first_digit_node(const struct digit_tree *tree, uint32_t value, size_t number)
{
    for (; value >> tree->value_bits == 0; value++, number = 0) {
        for (; number < tree->count; number++) {
            if (tree->nodes[number].value == value)
                return number;
        }
    }
    return DIGIT_NONE;
}

/* Keys this short make the tree as deep as it can be. */
static void the_digital_tree_finds_what_a_scan_does(void)
{
    for (unsigned bits = 0; bits < 9; bits++) {
        struct digit_node nodes[7] = {{0}};
        kh_overlay32 root = 0;
        uint32_t count = (2U << bits % 3) - 1;
        const struct digit_tree tree = {&root, nodes, count, 1 + bits % 3, 1 + bits / 3};
        uint32_t values = 1U << tree.value_bits;
        struct random dice = random_seeded(bits);
        for (int step = 0; step < 3000; step++) {
            digit_set(&tree, random_below(&dice, count), random_below(&dice, values));
            uint32_t value = 1 + random_below(&dice, values - 1);
            size_t number = random_below(&dice, count + 1);
            CHECK_EQUAL(digit_at_least(&tree, value, number),
                        first_digit_node(&tree, value, number));
            CHECK(digit_tree_is_sound(&tree));
        }
        CHECK(digit_leads_on(&tree, 1) && digit_leads_on(&tree, count));
        CHECK(!digit_leads_on(&tree, 0) && !digit_leads_on(&tree, count + 1));
    }
}

static void each_cpu_has_a_mark_that_no_near_one_shares(void)
{
    for (unsigned cpu = 0; cpu < KH_MAX_CPUS; cpu++) {
        CHECK(mark_of_cpu(cpu) > LOCKED_MARK);
        for (unsigned distance = 1; distance < 248; distance++)
            CHECK(mark_of_cpu(cpu) != mark_of_cpu(cpu + distance));
    }
}

SUITE(util, TEST(bits_are_counted_wherever_they_lie), TEST(the_code_tree_finds_what_a_scan_does),
      TEST(the_tree_of_sizes_finds_what_a_scan_does), TEST(the_digital_tree_finds_what_a_scan_does),
      TEST(each_cpu_has_a_mark_that_no_near_one_shares));
