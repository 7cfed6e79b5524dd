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

/* Compilers keep sums in registers only when told that they are vectors. */
#if defined(__GNUC__)
typedef float sp_floats __attribute__((vector_size(2 * SP_LANES), aligned(4), may_alias));
#else
typedef float sp_floats;
#endif
#define SP_WIDTH (int)(sizeof(sp_floats) / sizeof(float))
#define SP_PIECES (SP_LANES / SP_WIDTH)

/* sums[c][k] += panel[c] lanes[k]. */
static inline void sp_add_outer(const float *panel, ptrdiff_t gap, const float *lanes,
                                sp_floats sums[SP_PANEL][SP_PIECES]) {
    for (int c = 0; c < SP_PANEL; c++)
        for (int k = 0; k < SP_PIECES; k++)
            sums[c][k] += panel[c * gap] * ((const sp_floats *)lanes)[k];
}

/* Stretch each lane's range over its products with SP_PANEL rows of `rank` loadings. */
static inline void sp_widen_range(ptrdiff_t rank, const float *loadings, const float *vectors,
                                  float *high, float *low) {
    sp_floats sums[SP_PANEL][SP_PIECES] = {{{0}}};
    float values[SP_PANEL][SP_LANES];
    for (ptrdiff_t i = 0; i < rank; i++)
        sp_add_outer(loadings + i, rank, vectors + SP_LANES * i, sums);
    for (int c = 0; c < SP_PANEL; c++)
        for (int k = 0; k < SP_PIECES; k++) ((sp_floats *)values[c])[k] = sums[c][k];
#pragma omp simd
    for (int k = 0; k < SP_LANES; k++) {
        float top = values[0][k], bottom = top;
        for (int c = 1; c < SP_PANEL; c++) {
            top = values[c][k] > top ? values[c][k] : top;
            bottom = values[c][k] < bottom ? values[c][k] : bottom;
        }
        high[k] = top > high[k] ? top : high[k];
        low[k] = bottom < low[k] ? bottom : low[k];
    }
}

/* sums[c][k] += sum_i panel[i][c] vectors[i][k]. Waiting for the next panel would take as long
 * as this arithmetic does, so it is fetched meanwhile. */
static inline void sp_add_panel(ptrdiff_t n, const float *panel, ptrdiff_t row_gap,
                                ptrdiff_t column_gap, const float *vectors, float *sums,
                                sp_ahead *next) {
    sp_ahead ahead = *next;
    sp_floats local[SP_PANEL][SP_PIECES] = {{{0}}};
    for (ptrdiff_t i = 0; i < n; i++, panel += row_gap) {
        sp_add_outer(panel, column_gap, vectors + SP_LANES * i, local);
        sp_prefetch_line(&ahead);
    }
    for (int c = 0; c < SP_PANEL; c++)
        for (int k = 0; k < SP_PIECES; k++) ((sp_floats *)sums)[c * SP_PIECES + k] += local[c][k];
    *next = ahead;
}

#endif
