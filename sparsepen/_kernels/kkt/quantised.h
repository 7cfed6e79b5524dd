/* The inner loops of quantised.pyx. */
#ifndef SPARSEPEN_QUANTISED_H
#define SPARSEPEN_QUANTISED_H

#include <stddef.h>
#include <stdint.h>

#include "linalg/dispatch.h"

#define SP_STEP 16 /* a row's length is a multiple of this, so its loop needs no tail */
#define SP_GROUP 4 /* vectors multiplied together */

/* The nearest integer. Adding first makes the cast's truncation a floor. */
static inline int16_t sp_round16(double value) {
    return (int16_t)((int32_t)(value + 32768.5) - 32768);
}

/* sp_dot_pair gives the products of two rows with SP_GROUP adjacent ones. */
#if defined(__clang__) && defined(__x86_64__)

typedef int32_t sp_quad __attribute__((vector_size(16), aligned(4), may_alias));

/* The totals of four vectors, as one. */
static inline sp_quad sp_totals(const sp_quad *v) {
    const sp_quad a = __builtin_shufflevector(v[0], v[1], 0, 4, 1, 5) +
                      __builtin_shufflevector(v[0], v[1], 2, 6, 3, 7);
    const sp_quad b = __builtin_shufflevector(v[2], v[3], 0, 4, 1, 5) +
                      __builtin_shufflevector(v[2], v[3], 2, 6, 3, 7);
    return __builtin_shufflevector(a, b, 0, 1, 4, 5) + __builtin_shufflevector(a, b, 2, 3, 6, 7);
}

/* Clang would widen to 32 bits and then multiply, so the 16-bit multiply-add is named. It is a
 * builtin because clang-cl's <immintrin.h> hides AVX2 from a file that is not all AVX2. */
#define SP_DEFINE_DOT_PAIR(name, target, bytes, multiply_add)                                  \
    static inline target SP_CALLEE void name(ptrdiff_t n, const int16_t *x, const int16_t *y,  \
                                             const int16_t *vectors, int32_t *out) {           \
        typedef int16_t shorts __attribute__((vector_size(bytes), aligned(2), may_alias));     \
        typedef int32_t ints __attribute__((vector_size(bytes)));                              \
        ints sums[2 * SP_GROUP] = {{0}};                                                       \
        for (ptrdiff_t i = 0; i < n; i += bytes / 2)                                           \
            for (int k = 0; k < SP_GROUP; k++) {                                               \
                const shorts vector = *(const shorts *)(vectors + k * n + i);                  \
                sums[k] += multiply_add(*(const shorts *)(x + i), vector);                     \
                sums[SP_GROUP + k] += multiply_add(*(const shorts *)(y + i), vector);          \
            }                                                                                  \
        sp_quad folded[2 * SP_GROUP];                                                          \
        for (int k = 0; k < 2 * SP_GROUP; k++) {                                               \
            const sp_quad *halves = (const sp_quad *)(sums + k);                               \
            folded[k] = bytes == 16 ? halves[0] : halves[0] + halves[bytes / 32];              \
        }                                                                                      \
        for (int k = 0; k < 2 * SP_GROUP; k += 4) *(sp_quad *)(out + k) = sp_totals(folded + k); \
    }

SP_DEFINE_DOT_PAIR(sp_dot_pair_baseline, , 16, __builtin_ia32_pmaddwd128)
#if SP_DISPATCH
SP_DEFINE_DOT_PAIR(sp_dot_pair_avx2, SP_AVX2, 32, __builtin_ia32_pmaddwd256)
#endif
#define sp_dot_pair SP_COPY(sp_dot_pair)

#else

/* In this form, other compilers find the 16-bit multiply-add themselves. */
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

#endif
