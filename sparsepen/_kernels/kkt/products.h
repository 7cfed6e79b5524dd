/* The inner loops of products.pyx. */
#ifndef SPARSEPEN_PRODUCTS_H
#define SPARSEPEN_PRODUCTS_H

#include "linalg/simd.h"

#define SP_LANES 16 /* vectors scored together: one cache line of single-precision values */
#define SP_PANEL 6  /* columns scored together: their sums fill 12 of AVX2's 16 registers */

/* Memory that will be needed next: `runs` stretches of `length` bytes, `gap` bytes apart. */
typedef struct {
    const char *start;
    ptrdiff_t length, gap, runs, done;
} sp_ahead;

static inline void sp_prefetch_line(sp_ahead *ahead) {
    if (ahead->runs <= 0) return;
    SP_PREFETCH(ahead->start + ahead->done);
    ahead->done += 64;
    if (ahead->done >= ahead->length) ahead->done = 0, ahead->start += ahead->gap, ahead->runs--;
}

static inline void sp_add_lanes(float a, const float *x, float *sums) {
#pragma omp simd
    for (int k = 0; k < SP_LANES; k++) sums[k] += a * x[k];
}

#define NAMED(name) name##_baseline
#define TARGET
#if !SP_EXTENSIONS
#define SP_WIDTH 1
#define SP_PIECES SP_LANES
#else /* Half of the lanes at a time. GCC spills the sums of all, even from NEON's 32 registers. */
#define SP_WIDTH 4
#define SP_PIECES 2
#endif
#include "kkt/panels.h"

#if SP_DISPATCH
#define NAMED(name) name##_avx2
#define TARGET SP_AVX2
#define SP_WIDTH 8
#define SP_PIECES 2
#include "kkt/panels.h"
#endif

#define sp_widen_range SP_COPY(sp_widen_range)
#define sp_add_panel SP_COPY(sp_add_panel)

#endif
