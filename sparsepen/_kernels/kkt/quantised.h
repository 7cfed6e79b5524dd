/* The inner loops of sketch.pyx. */
#ifndef SPARSEPEN_SKETCH_H
#define SPARSEPEN_SKETCH_H

#include <stddef.h>
#include <stdint.h>

#define SP_STEP 16 /* a row's length is a multiple of this, so its loop needs no tail */
#define SP_GROUP 4 /* vectors multiplied together */

/* The nearest integer. Adding first makes the cast's truncation a floor. */
static inline int16_t sp_round16(double value) {
    return (int16_t)((int32_t)(value + 32768.5) - 32768);
}

/* The products of two rows with SP_GROUP adjacent ones, in a form that compilers turn into
 * 16-bit multiply-adds. */
static inline void sp_dot_pair(ptrdiff_t n, const int16_t *x, const int16_t *y,
                               const int16_t *vectors, int32_t *out) {
    int32_t first[SP_GROUP] = {0}, second[SP_GROUP] = {0};
    n &= -SP_STEP;
    for (ptrdiff_t i = 0; i < n; i++)
        for (int k = 0; k < SP_GROUP; k++) {
            first[k] += x[i] * vectors[k * n + i];
            second[k] += y[i] * vectors[k * n + i];
        }
    for (int k = 0; k < SP_GROUP; k++) out[k] = first[k], out[SP_GROUP + k] = second[k];
}

#endif
