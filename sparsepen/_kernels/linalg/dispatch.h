/* The run-time choice of vector instructions, for the copies that tools/cythonise.py writes. It
 * asks the processor itself, so it needs nothing of the loader, the C library or the compiler's
 * run time. */
#ifndef SPARSEPEN_DISPATCH_H
#define SPARSEPEN_DISPATCH_H

#include <stdlib.h>
#include <string.h>

/* GCC's extensions. clang-cl has them too, but does not define __GNUC__. */
#if defined(__GNUC__) || defined(__clang__)
#define SP_EXTENSIONS 1
#else
#define SP_EXTENSIONS 0
#endif

/* On Windows, GCC spills AVX registers to a stack that it has not aligned for them. */
#if SP_EXTENSIONS && defined(__x86_64__) && !defined(SPARSEPEN_NO_DISPATCH) && \
    (defined(__clang__) || !defined(_WIN32))
#define SP_DISPATCH 1
#else
#define SP_DISPATCH 0
#endif

#define VECTORISED /* only a mark, which tools/cythonise.py looks for */

/* Of a function that has a version for each instruction set, the one for the copy that names it. */
#define SP_COPY(name) name##_baseline

/* A copy inlines all that it calls, so that its callees get its instructions too. Clang's "flatten"
 * goes only one call deep, so each callee needs it as well. */
#if SP_EXTENSIONS
#define SP_WHOLE __attribute__((flatten, noinline))
#else
#define SP_WHOLE
#endif
#if defined(__clang__)
#define SP_CALLEE __attribute__((flatten))
#else
#define SP_CALLEE
#endif

#if SP_DISPATCH

#define SP_AVX2 __attribute__((target("avx2,fma")))
#define SP_CHOOSE(name) (sp_uses_avx2 ? name##_avx2 : name##_baseline)

typedef struct {
    unsigned eax, ebx, ecx, edx;
} sp_registers;

static inline sp_registers sp_cpuid(unsigned leaf) {
    sp_registers r;
    __asm__ volatile("cpuid"
                     : "=a"(r.eax), "=b"(r.ebx), "=c"(r.ecx), "=d"(r.edx)
                     : "a"(leaf), "c"(0));
    return r;
}

static inline int sp_has_avx2(void) {
    const unsigned fma = 1u << 12, xgetbv = 1u << 27, avx = 1u << 28, needed = fma | xgetbv | avx;
    const unsigned avx2 = 1u << 5, wide_registers = 6;
    unsigned saved, unused;
    if (sp_cpuid(0).eax < 7 || (sp_cpuid(1).ecx & needed) != needed) return 0;
    /* The operating system must also save the wide registers when it switches threads. */
    __asm__ volatile("xgetbv" : "=a"(saved), "=d"(unused) : "c"(0));
    return (saved & wide_registers) == wide_registers && (sp_cpuid(7).ebx & avx2);
}

/* Each module has its own, set as it is loaded. Importing sparsepen loads them all. */
static int sp_uses_avx2;

__attribute__((constructor)) static void sp_choose_instructions(void) {
    const char *wanted = getenv("SPARSEPEN_KERNELS");
    sp_uses_avx2 = !(wanted && strcmp(wanted, "baseline") == 0) && sp_has_avx2();
}

#else
#define SP_CHOOSE(name) name##_baseline
#endif

#endif
