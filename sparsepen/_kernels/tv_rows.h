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

typedef struct {
    const double *here, *below, *behind;
} tv_stencil;

typedef struct {
    double variation; /* TV(u) */
    double pairing;   /* <p, grad u> */
    double misfit;    /* |u - z|^2 */
    double spread;    /* |u|^2 */
} tv_sums;

/* u = z - centre + div p. `above` and `before` are the runs of p in the neighbouring rows. */
static inline void tv_primal_row(ptrdiff_t n, int volume, const double *z, double centre,
                                 const double *p, const double *above, const double *before,
                                 double *u) {
    u[0] = (z[0] - centre) + p[0] + (p[n] - above[0]);
    if (volume) u[0] += p[2 * n] - before[0];
#pragma omp simd
    for (ptrdiff_t j = 1; j < n; j++) {
        double sum = (z[j] - centre) + (p[j] - p[j - 1]) + (p[n + j] - above[j]);
        if (volume) sum += p[2 * n + j] - before[j];
        u[j] = sum;
    }
}

static inline double tv_clip(double value, double limit) {
    value = value < limit ? value : limit;
    return value > -limit ? value : -limit;
}

static inline void tv_store(double value, double momentum, double *p, double *lead) {
    *lead = value + momentum * (value - *p);
    *p = value;
}

/* A projected gradient step from `start` into p, extrapolated into `lead`. */
static inline void tv_ascend_row(ptrdiff_t n, int volume, int isotropic, tv_stencil u, double lam,
                                 double momentum, const double *start, double *p, double *lead) {
    const double *here = u.here, *below = u.below, *behind = u.behind;
    const double step = volume ? 1.0 / 12 : 1.0 / 8;
#pragma omp simd
    for (ptrdiff_t j = 0; j < n; j++) {
        double a = start[j] + step * (here[j + 1] - here[j]);
        double b = start[n + j] + step * (below[j] - here[j]);
        double c = volume ? start[2 * n + j] + step * (behind[j] - here[j]) : 0;
        if (isotropic) {
            const double norm = sqrt(volume ? a * a + b * b + c * c : a * a + b * b);
            const double shrink = lam / (norm > lam ? norm : lam);
            a *= shrink, b *= shrink, c *= shrink;
        } else {
            a = tv_clip(a, lam), b = tv_clip(b, lam), c = tv_clip(c, lam);
        }
        tv_store(a, momentum, p + j, lead + j);
        tv_store(b, momentum, p + n + j, lead + n + j);
        if (volume) tv_store(c, momentum, p + 2 * n + j, lead + 2 * n + j);
    }
}

/* Add this row's share to the sums that make up the duality gap. */
static inline void tv_measure_row(ptrdiff_t n, int volume, int isotropic, tv_stencil u,
                                  const double *z, double centre, const double *p, tv_sums *sums) {
    const double *here = u.here, *below = u.below, *behind = u.behind;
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
