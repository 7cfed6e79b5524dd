/* One step of gradient projection on a row, in the precision REAL. tv_rows.h includes this file
 * once for each precision, and describes the layout. */

/* u = (z - centre) unit + div p. `above` and `before` are the runs of p in the neighbouring rows. */
static inline void NAMED(tv_primal)(ptrdiff_t n, int volume, const double *z, double centre,
                                    double unit, const REAL *p, const REAL *above,
                                    const REAL *before, REAL *u) {
    u[0] = (REAL)((z[0] - centre) * unit) + p[0] + (p[n] - above[0]);
    if (volume) u[0] += p[2 * n] - before[0];
#pragma omp simd
    for (ptrdiff_t j = 1; j < n; j++) {
        REAL sum = (REAL)((z[j] - centre) * unit) + (p[j] - p[j - 1]) + (p[n + j] - above[j]);
        if (volume) sum += p[2 * n + j] - before[j];
        u[j] = sum;
    }
}

static inline REAL NAMED(tv_clip)(REAL value, REAL limit) {
    value = value < limit ? value : limit;
    return value > -limit ? value : -limit;
}

static inline void NAMED(tv_store)(REAL value, REAL momentum, REAL *p, REAL *lead) {
    *lead = value + momentum * (value - *p);
    *p = value;
}

/* A projected gradient step from `start` into p, extrapolated into `lead`. */
static inline void NAMED(tv_ascend)(ptrdiff_t n, int volume, int isotropic, const REAL *here,
                                    const REAL *below, const REAL *behind, REAL radius,
                                    REAL momentum, const REAL *start, REAL *p, REAL *lead) {
    const REAL step = (REAL)1 / (volume ? 12 : 8);
#pragma omp simd
    for (ptrdiff_t j = 0; j < n; j++) {
        REAL a = start[j] + step * (here[j + 1] - here[j]);
        REAL b = start[n + j] + step * (below[j] - here[j]);
        REAL c = volume ? start[2 * n + j] + step * (behind[j] - here[j]) : 0;
        if (isotropic) {
            const REAL norm = NAMED(sqrt)(volume ? a * a + b * b + c * c : a * a + b * b);
            const REAL shrink = radius / (norm > radius ? norm : radius);
            a *= shrink, b *= shrink, c *= shrink;
        } else {
            a = NAMED(tv_clip)(a, radius), b = NAMED(tv_clip)(b, radius);
            c = NAMED(tv_clip)(c, radius);
        }
        NAMED(tv_store)(a, momentum, p + j, lead + j);
        NAMED(tv_store)(b, momentum, p + n + j, lead + n + j);
        if (volume) NAMED(tv_store)(c, momentum, p + 2 * n + j, lead + 2 * n + j);
    }
}
