/* These call the embedder's hooks, each of which may be absent. */
#ifndef KH_UTIL_HOOKS_H
#define KH_UTIL_HOOKS_H

#include <kheap/base.h>

#include "compiler.h"

#if defined(KH_LOCK) != defined(KH_UNLOCK)
#error "define both KH_LOCK and KH_UNLOCK, or neither"
#endif

#define KNOWN_FLAGS ((unsigned)(KH_NO_WAIT | KH_LASTING))

#ifdef KH_LOCK
#define KH_HAS_LOCK_MACROS 1
#else
#define KH_HAS_LOCK_MACROS 0
#endif

/* These two are for hooks that have a lock. An embedder's macros stand in for the indirect call. */
KH_INLINE uintptr_t kh_call_lock(const struct kh_hooks *hooks)
{
#ifdef KH_LOCK
    (void)hooks;
    return KH_LOCK(hooks->context);
#else
    return hooks->lock(hooks->context);
#endif
}

KH_INLINE void kh_call_unlock(const struct kh_hooks *hooks, uintptr_t saved)
{
#ifdef KH_UNLOCK
    (void)hooks;
    (void)saved;
    KH_UNLOCK(hooks->context, saved);
#else
    hooks->unlock(hooks->context, saved);
#endif
}

KH_INLINE uintptr_t kh_lock(const struct kh_hooks *hooks)
{
    return hooks->lock ? kh_call_lock(hooks) : 0;
}

KH_INLINE void kh_unlock(const struct kh_hooks *hooks, uintptr_t saved)
{
    if (hooks->unlock)
        kh_call_unlock(hooks, saved);
}

/* Lets others in, between two stretches of long work. */
KH_INLINE uintptr_t kh_relock(const struct kh_hooks *hooks, uintptr_t saved)
{
    kh_unlock(hooks, saved);
    return kh_lock(hooks);
}

KH_INLINE bool kh_has_lock(const struct kh_hooks *hooks)
{
    return hooks->lock && hooks->unlock;
}

/* Both return the kind that they reported. */
KH_INLINE enum kh_status kh_deliver(const struct kh_hooks *hooks, const struct kh_report *report)
{
    if (hooks->report)
        hooks->report(hooks->context, report);
    return report->kind;
}

KH_INLINE enum kh_status kh_misuse(const struct kh_hooks *hooks, enum kh_status kind,
                                   uint64_t address, uint64_t block, uint64_t block_bytes)
{
    struct kh_report report = {kind, address, block, block_bytes, NULL};
    return kh_deliver(hooks, &report);
}

/* This is for an address that lies in no block, so that there is none to name. */
KH_INLINE enum kh_status kh_foreign(const struct kh_hooks *hooks, uint64_t address)
{
    return kh_misuse(hooks, KH_FOREIGN_POINTER, address, 0, 0);
}

#endif
