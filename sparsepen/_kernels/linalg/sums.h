/* The inner loops of sums.pyx. */
#ifndef SPARSEPEN_SUMS_H
#define SPARSEPEN_SUMS_H

#include <stddef.h>

/* With d = x - origin, both add w d, w d d and w d y to sums. */

/* One feature, contiguous over n samples. Its three sums lie `stride` apart. */
static inline void sp_sum_feature(ptrdiff_t n, const double *x, double origin, const double *w,
                                  const double *y, double *sums, ptrdiff_t stride) {
    double first = 0, second = 0, cross = 0;
#pragma omp simd reduction(+ : first, second, cross)
    for (ptrdiff_t i = 0; i < n; i++) {
        const double d = x[i] - origin, wd = w[i] * d;
        first += wd;
        second += wd * d;
        cross += wd * y[i];
    }
    sums[0] += first, sums[stride] += second, sums[2 * stride] += cross;
}

/* `count` samples, `gap` apart and each contiguous over p features. */
static inline void sp_sum_samples(int count, ptrdiff_t p, const double *x, ptrdiff_t gap,
                                  const double *origin, const double *w, const double *y,
                                  double *sums, ptrdiff_t stride) {
#pragma omp simd
    for (ptrdiff_t j = 0; j < p; j++) {
        double first = 0, second = 0, cross = 0;
        for (int i = 0; i < count; i++) {
            const double d = x[i * gap + j] - origin[j], wd = w[i] * d;
            first += wd;
            second += wd * d;
            cross += wd * y[i];
        }
        sums[j] += first, sums[stride + j] += second, sums[2 * stride + j] += cross;
    }
}

#endif
