/* The inner loops of products.pyx. */
#ifndef SPARSEPEN_PRODUCTS_H
#define SPARSEPEN_PRODUCTS_H

#include "simd.h"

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

/* Stretch each lane's range over a panel's sums. */
static inline void sp_widen_range(const float *sums, float *high, float *low) {
    for (int c = 0; c < SP_PANEL; c++, sums += SP_LANES)
#pragma omp simd
        for (int k = 0; k < SP_LANES; k++) {
            high[k] = sums[k] > high[k] ? sums[k] : high[k];
            low[k] = sums[k] < low[k] ? sums[k] : low[k];
        }
}

/* sums[c][k] += sum_i panel[i][c] vectors[i][k]. Waiting for the next panel would take as long
 * as this arithmetic does, so it is fetched meanwhile. */
static inline void sp_add_panel(ptrdiff_t n, const float *panel, ptrdiff_t row_gap,
                                ptrdiff_t column_gap, const float *vectors, float *sums,
                                sp_ahead *next) {
    sp_ahead ahead = *next;
#if defined(__GNUC__)
    /* Compilers keep these sums in registers only when told that they are vectors. */
    typedef float half __attribute__((vector_size(2 * SP_LANES), aligned(4), may_alias));
    half low[SP_PANEL] = {{0}}, high[SP_PANEL] = {{0}};
    for (ptrdiff_t i = 0; i < n; i++, panel += row_gap) {
        const half *row = (const half *)vectors + 2 * i, first = row[0], second = row[1];
        for (int c = 0; c < SP_PANEL; c++) {
            low[c] += panel[c * column_gap] * first;
            high[c] += panel[c * column_gap] * second;
        }
        sp_prefetch_line(&ahead);
    }
    for (int c = 0; c < SP_PANEL; c++) {
        ((half *)sums)[2 * c] += low[c];
        ((half *)sums)[2 * c + 1] += high[c];
    }
#else
    float local[SP_PANEL * SP_LANES] = {0};
    for (ptrdiff_t i = 0; i < n; i++, panel += row_gap)
        for (int c = 0; c < SP_PANEL; c++)
            sp_add_lanes(panel[c * column_gap], vectors + SP_LANES * i, local + SP_LANES * c);
    for (int k = 0; k < SP_PANEL * SP_LANES; k++) sums[k] += local[k];
#endif
    *next = ahead;
}

#endif
