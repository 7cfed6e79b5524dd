/* The inner loops of coded.pyx. A table has the four values that each byte stands for. */
#ifndef SPARSEPEN_CODED_H
#define SPARSEPEN_CODED_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "linalg/dispatch.h"

static inline void sp_fill_table(const double *levels, double scale, double *table) {
    double pairs[32];
    for (int h = 0; h < 32; h++) pairs[h] = scale * levels[h % 2 ? h / 8 : h / 2 % 4];
    for (int byte = 0; byte < 256; byte++) {
        memcpy(table + 4 * byte, pairs + 2 * (byte & 15), 2 * sizeof(double));
        memcpy(table + 4 * byte + 2, pairs + 2 * (byte >> 4), 2 * sizeof(double));
    }
}

static inline double sp_coded(const uint8_t *codes, const double *table, ptrdiff_t i) {
    return table[4 * codes[i / 4] + i % 4];
}

#if SP_EXTENSIONS
/* Left to itself, a compiler gathers the values one at a time. */
typedef double sp_four __attribute__((vector_size(32), aligned(8), may_alias));
#define SP_FOUR(values, k) ((sp_four *)(values))[k]
#endif

/* out = (x . v, y . v) for two coded columns, whose tables are adjacent. */
static inline void sp_coded_dots(ptrdiff_t n, const uint8_t *x, const uint8_t *y,
                                 const double *tables, const double *v, double *out) {
    ptrdiff_t done = 0;
    out[0] = out[1] = 0;
#if SP_EXTENSIONS
    sp_four first[4] = {{0}}, second[4] = {{0}};
    for (; done + 16 <= n; done += 16)
        for (int a = 0; a < 4; a++) {
            const ptrdiff_t k = (done >> 2) + a;
            first[a] += SP_FOUR(tables, x[k]) * SP_FOUR(v, k);
            second[a] += SP_FOUR(tables + 1024, y[k]) * SP_FOUR(v, k);
        }
    for (int a = 0; a < 16; a++) out[0] += first[a / 4][a % 4], out[1] += second[a / 4][a % 4];
#endif
    for (ptrdiff_t i = done; i < n; i++) {
        out[0] += sp_coded(x, tables, i) * v[i];
        out[1] += sp_coded(y, tables + 1024, i) * v[i];
    }
}

/* out += x + y. */
static inline void sp_coded_add(ptrdiff_t n, const uint8_t *x, const uint8_t *y,
                                const double *tables, double *out) {
    ptrdiff_t done = 0;
#if SP_EXTENSIONS
    for (; done + 16 <= n; done += 16)
        for (int a = 0; a < 4; a++) {
            const ptrdiff_t k = (done >> 2) + a;
            SP_FOUR(out, k) += SP_FOUR(tables, x[k]) + SP_FOUR(tables + 1024, y[k]);
        }
#endif
    for (ptrdiff_t i = done; i < n; i++)
        out[i] += sp_coded(x, tables, i) + sp_coded(y, tables + 1024, i);
}

#endif
