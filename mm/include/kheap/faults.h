/* kh_faults: decides, repeatably, which allocations to fail. All zero fails none. */
#ifndef KHEAP_FAULTS_H
#define KHEAP_FAULTS_H

#include <kheap/base.h>

#ifdef __cplusplus
extern "C" {
#endif

struct kh_faults {
    uint64_t nth;         /* fail this call, counting from 1; 0 for none */
    uint32_t per_million; /* and fail this share of all calls, chosen by `seed` */
    uint64_t seed;
    uint64_t calls; /* so far */
    uint64_t injected;
};

/* Counts one allocation and says whether to fail it. Takes no lock. Never fails. O(1). */
bool kh_faults_strike(struct kh_faults *faults);

#ifdef __cplusplus
}
#endif

#endif
