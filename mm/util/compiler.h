/* These are the compiler features and the C library functions that mm/ relies on. */
#ifndef KH_UTIL_COMPILER_H
#define KH_UTIL_COMPILER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Shared between mm/'s files but not public. The single-file build makes these static. */
#ifndef KH_PRIVATE
#define KH_PRIVATE __attribute__((__visibility__("hidden")))
#endif

/*
 * Fast paths are shortcuts in front of general paths that are right without them. A build for size
 * leaves them out, and shares the pieces that a build for speed inlines. Placement is the same.
 */
#ifndef KH_SHORTCUTS
#ifdef __OPTIMIZE_SIZE__
#define KH_SHORTCUTS 0
#else
#define KH_SHORTCUTS 1
#endif
#endif

#if defined(__OPTIMIZE__) && !defined(__OPTIMIZE_SIZE__)
#define KH_INLINE   static inline __attribute__((__always_inline__))
#define KH_OUTLINED __attribute__((__noinline__))
#else
#define KH_INLINE static inline
#define KH_OUTLINED
#endif

/* Inline even in a build for size, where a call would cost more code, time or stack. */
#define KH_ALWAYS_INLINE static inline __attribute__((__always_inline__))

#define KH_NOINLINE            __attribute__((__noinline__))
#define KH_COLD                __attribute__((__cold__, __noinline__))
#define KH_UNLIKELY(condition) __builtin_expect(!!(condition), 0)

/* States an invariant that the optimiser cannot see. The tests are built to check each one. */
#ifdef KH_CHECK_ASSUMPTIONS
#define KH_ASSUME(condition) ((condition) ? (void)0 : __builtin_trap())
#else
#define KH_ASSUME(condition) ((condition) ? (void)0 : __builtin_unreachable())
#endif

/*
 * Makes the optimiser forget where a value came from. It emits nothing, and changes no result.
 * Each use says what GCC 12 would otherwise do.
 */
#define KH_FORGET(variable) __asm__("" : "+r"(variable))

#define KH_CONTAINER(pointer, type, member)                                                        \
    ((type *)(void *)((char *)(pointer)-offsetof(type, member)))

/* Tags and tree words overlay memory that is also accessed as other types. */
typedef uint32_t __attribute__((__may_alias__)) kh_overlay32;
typedef uint64_t __attribute__((__may_alias__)) kh_overlay64;

#define kh_memcpy  __builtin_memcpy
#define kh_memmove __builtin_memmove
#define kh_memset  __builtin_memset

#endif
