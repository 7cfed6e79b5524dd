/* The loops that need a hint to use vector instructions. */
#ifndef SPARSEPEN_SIMD_H
#define SPARSEPEN_SIMD_H

#include <stddef.h>

#include "linalg/dispatch.h"

#if SP_EXTENSIONS
#define SP_PREFETCH(address) __builtin_prefetch(address, 0, 2)
#else
#define SP_PREFETCH(address) ((void)0)
#endif

static inline double sp_dot(ptrdiff_t n, const double *x, const double *y) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (ptrdiff_t i = 0; i < n; i++) sum += x[i] * y[i];
    return sum;
}

static inline double sp_total(ptrdiff_t n, const double *x) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (ptrdiff_t i = 0; i < n; i++) sum += x[i];
    return sum;
}

/* out = (sum of w x, sum of w x x). */
static inline void sp_weighted_moments(ptrdiff_t n, const double *x, const double *w, double *out) {
    double first = 0, second = 0;
#pragma omp simd reduction(+ : first, second)
    for (ptrdiff_t i = 0; i < n; i++) {
        const double term = w[i] * x[i];
        first += term;
        second += term * x[i];
    }
    out[0] = first, out[1] = second;
}

/* out[r] = x_r . y for four vectors x_r. */
static inline void sp_dot4(ptrdiff_t n, const double *x, const double *x1, const double *x2,
                           const double *x3, const double *y, double *out) {
    double s0 = 0, s1 = 0, s2 = 0, s3 = 0;
#pragma omp simd reduction(+ : s0, s1, s2, s3)
    for (ptrdiff_t i = 0; i < n; i++) {
        s0 += x[i] * y[i];
        s1 += x1[i] * y[i];
        s2 += x2[i] * y[i];
        s3 += x3[i] * y[i];
    }
    out[0] = s0, out[1] = s1, out[2] = s2, out[3] = s3;
}

static inline void sp_axpy(ptrdiff_t n, double a, const double *x, double *y) {
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) y[i] += a * x[i];
}

/* y += sum_r a[r] x_r, with a quarter of the stores of four axpy calls. */
static inline void sp_axpy4(ptrdiff_t n, const double *a, const double *x0, const double *x1,
                            const double *x2, const double *x3, double *y) {
    const double a0 = a[0], a1 = a[1], a2 = a[2], a3 = a[3];
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++)
        y[i] += (a0 * x0[i] + a1 * x1[i]) + (a2 * x2[i] + a3 * x3[i]);
}

/* y_k += sum_r a[r][k] x_r for three vectors x_r, and four y_k that are `stride` apart. */
static inline void sp_axpy3x4(ptrdiff_t n, const double *a, const double *x0, const double *x1,
                              const double *x2, double *y, ptrdiff_t stride) {
    double c[12];
    for (int k = 0; k < 12; k++) c[k] = a[k];
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) {
        const double u = x0[i], v = x1[i], w = x2[i];
        for (int k = 0; k < 4; k++)
            y[k * stride + i] = y[k * stride + i] + c[k] * u + c[4 + k] * v + c[8 + k] * w;
    }
}

/* A Givens rotation of (x, y) that writes its first result to out. */
static inline void sp_rotate(ptrdiff_t n, double c, double s, const double *x, double *y,
                             double *out) {
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) {
        const double u = x[i], v = y[i];
        out[i] = c * u + s * v;
        y[i] = c * v - s * u;
    }
}

#endif
