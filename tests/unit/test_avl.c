/* The tree under ranges, debug records and pools. Its users would not notice bad balance. */
#include "../../mm/util/avl.h"
#include "lib/random.h"
#include "unit/harness.h"

#define KEYS 200

/* Checks a subtree's links, balance and summaries. Returns its height. */
static int audit(const struct avl_node *node, const struct avl_node *parent, size_t *count)
{
    if (!node)
        return 0;
    int lower = audit(node->child[AVL_LOWER], node, count);
    int higher = audit(node->child[AVL_HIGHER], node, count);
    uint64_t heaviest = node->weight;
    for (int side = 0; side < 2; side++)
        heaviest = MAX(heaviest, node->child[side] ? node->child[side]->heaviest : 0);
    CHECK(node->parent == parent && lower - higher <= 1 && higher - lower <= 1);
    CHECK_EQUAL(node->height, MAX(lower, higher) + 1);
    CHECK_EQUAL(node->heaviest, heaviest);
    ++*count;
    return node->height;
}

static void it_stays_balanced_and_knows_its_weights(void)
{
    struct avl_node(*homes)[2] = test_memory(KEYS * sizeof *homes);
    struct avl_node *nodes[KEYS] = {NULL};
    struct avl_tree tree = {NULL};
    struct random random = random_seeded(1);
    for (size_t step = 0, live = 0; step < 6000; step++) {
        uint32_t key = random_below(&random, KEYS);
        uint32_t weight = random_below(&random, 1000);
        struct avl_node *node = nodes[key];
        if (!node) {
            *(nodes[key] = homes[key]) = (struct avl_node){.key = key, .weight = weight};
            kh_avl_insert(&tree, nodes[key]);
            live++;
        } else if (step % 4 == 0) {
            avl_reweigh(node, weight);
        } else if (step % 4 == 1) {
            nodes[key] = &homes[key][node == homes[key]];
            *nodes[key] = (struct avl_node){.key = key, .weight = node->weight};
            kh_avl_replace(&tree, node, nodes[key]);
        } else {
            kh_avl_remove(&tree, node);
            nodes[key] = NULL;
            live--;
        }
        size_t count = 0;
        audit(tree.root, NULL, &count);
        CHECK_EQUAL(count, live);

        uint32_t next = key;
        while (next < KEYS && (!nodes[next] || nodes[next]->weight <= weight))
            next++;
        CHECK(kh_avl_next_heavy(kh_avl_at_least(&tree, key), weight + 1) ==
              (next < KEYS ? nodes[next] : NULL));
    }
}

SUITE(avl, TEST(it_stays_balanced_and_knows_its_weights));
