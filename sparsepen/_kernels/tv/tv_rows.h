/* The work of total variation on one row of an image or volume.
 *
 * A dual row holds one run of n values per axis: along the row, down the plane and, in a volume,
 * through the planes. A primal row has n + 1 values, the last repeated, and a neighbour beyond the
 * border is the row itself. So each difference across the border is 0 without a branch, and the
 * dual value that belongs to it stays 0.
 *
 * Callers pass `volume` and `isotropic` as constants, which leaves one branch-free loop each. */
#ifndef SPARSEPEN_TV_ROWS_H
#define SPARSEPEN_TV_ROWS_H

#include <math.h>
#include <stddef.h>

/* As in math.h, a name that ends in f is the single-precision one. */
#define REAL double
#define NAMED(name) name
#include "tv/tv_steps.h"
#undef REAL
#undef NAMED
#define REAL float
#define NAMED(name) name##f
#include "tv/tv_steps.h"
#undef REAL
#undef NAMED

typedef struct {
    double variation; /* TV(u) */
    double pairing;   /* <p, grad u> */
    double misfit;    /* |u - z|^2 */
    double spread;    /* |u|^2 */
} tv_sums;

/* Add this row's share to the sums that make up the duality gap. */
static inline void tv_measure(ptrdiff_t n, int volume, int isotropic, const double *here,
                              const double *below, const double *behind, const double *z,
                              double centre, const double *p, tv_sums *sums) {
    double variation = 0, pairing = 0, misfit = 0, spread = 0;
#pragma omp simd reduction(+ : variation, pairing, misfit, spread)
    for (ptrdiff_t j = 0; j < n; j++) {
        const double a = here[j + 1] - here[j], b = below[j] - here[j];
        const double c = volume ? behind[j] - here[j] : 0;
        const double moved = here[j] - (z[j] - centre);
        variation += isotropic ? sqrt(a * a + b * b + c * c) : fabs(a) + fabs(b) + fabs(c);
        pairing += a * p[j] + b * p[n + j] + (volume ? c * p[2 * n + j] : 0);
        misfit += moved * moved;
        spread += here[j] * here[j];
    }
    sums->variation += variation, sums->pairing += pairing;
    sums->misfit += misfit, sums->spread += spread;
}

#endif
