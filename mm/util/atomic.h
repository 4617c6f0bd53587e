/*
 * Words that other CPUs read without the lock. Plain loads and stores exist everywhere. Where the
 * CPU cannot change a word atomically, callers hold the lock for that, and these are plain too.
 */
#ifndef KH_UTIL_ATOMIC_H
#define KH_UTIL_ATOMIC_H

#include "compiler.h"

#ifndef KH_HAS_ATOMICS
#define KH_HAS_ATOMICS (__GCC_ATOMIC_POINTER_LOCK_FREE == 2)
#endif

#define kh_load(place)                 __atomic_load_n(place, __ATOMIC_RELAXED)
#define kh_store(place, value)         __atomic_store_n(place, value, __ATOMIC_RELAXED)
#define kh_load_acquire(place)         __atomic_load_n(place, __ATOMIC_ACQUIRE)
#define kh_store_release(place, value) __atomic_store_n(place, value, __ATOMIC_RELEASE)

/* These take part in one total order. */
#define kh_load_in_order(place)         __atomic_load_n(place, __ATOMIC_SEQ_CST)
#define kh_store_in_order(place, value) __atomic_store_n(place, value, __ATOMIC_SEQ_CST)

/* Returns whether the bit was set already. */
KH_INLINE bool kh_test_and_set(uintptr_t *word, uintptr_t bit)
{
#if KH_HAS_ATOMICS
    return __atomic_fetch_or(word, bit, __ATOMIC_SEQ_CST) & bit;
#else
    uintptr_t old = kh_load(word);
    kh_store(word, old | bit);
    return old & bit;
#endif
}

KH_INLINE void kh_clear_bits(uintptr_t *word, uintptr_t bits)
{
#if KH_HAS_ATOMICS
    __atomic_fetch_and(word, ~bits, __ATOMIC_SEQ_CST);
#else
    kh_store(word, kh_load(word) & ~bits);
#endif
}

#endif
