/* The products of a panel, in vectors of SP_WIDTH floats. products.h includes this file once for
 * each instruction set. A pass covers SP_PIECES vectors of lanes, whose sums stay in registers. */

/* Compilers keep sums in registers only when told that they are vectors, of a register's width. */
#if SP_EXTENSIONS
typedef float NAMED(sp_floats) __attribute__((vector_size(4 * SP_WIDTH), aligned(4), may_alias));
#else
typedef float NAMED(sp_floats);
#endif
#define FLOATS NAMED(sp_floats)

/* sums[c][k] += panel[c] lanes[k]. */
static inline TARGET void NAMED(sp_add_outer)(const float *panel, ptrdiff_t gap, const float *lanes,
                                              FLOATS sums[SP_PANEL][SP_PIECES]) {
    for (int c = 0; c < SP_PANEL; c++)
        for (int k = 0; k < SP_PIECES; k++)
            sums[c][k] += panel[c * gap] * ((const FLOATS *)lanes)[k];
}

/* Stretch each lane's range over its products with SP_PANEL rows of `rank` loadings. */
static inline TARGET SP_CALLEE void NAMED(sp_widen_range)(ptrdiff_t rank, const float *loadings,
                                                          const float *vectors, float *high,
                                                          float *low) {
    float values[SP_PANEL][SP_LANES];
    for (int lane = 0; lane < SP_LANES; lane += SP_PIECES * SP_WIDTH) {
        FLOATS sums[SP_PANEL][SP_PIECES] = {{{0}}};
        for (ptrdiff_t i = 0; i < rank; i++)
            NAMED(sp_add_outer)(loadings + i, rank, vectors + SP_LANES * i + lane, sums);
        for (int c = 0; c < SP_PANEL; c++)
            for (int k = 0; k < SP_PIECES; k++) ((FLOATS *)(values[c] + lane))[k] = sums[c][k];
    }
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
static inline TARGET SP_CALLEE void NAMED(sp_add_panel)(ptrdiff_t n, const float *panel,
                                                        ptrdiff_t row_gap, ptrdiff_t column_gap,
                                                        const float *vectors, float *sums,
                                                        sp_ahead *next) {
    sp_ahead ahead = *next;
    for (int lane = 0; lane < SP_LANES; lane += SP_PIECES * SP_WIDTH) {
        FLOATS local[SP_PANEL][SP_PIECES] = {{{0}}};
        for (ptrdiff_t i = 0; i < n; i++) {
            NAMED(sp_add_outer)(panel + i * row_gap, column_gap, vectors + SP_LANES * i + lane,
                                local);
            sp_prefetch_line(&ahead);
        }
        for (int c = 0; c < SP_PANEL; c++)
            for (int k = 0; k < SP_PIECES; k++)
                ((FLOATS *)(sums + c * SP_LANES + lane))[k] += local[c][k];
    }
    *next = ahead;
}

#undef FLOATS
#undef NAMED
#undef TARGET
#undef SP_WIDTH
#undef SP_PIECES
