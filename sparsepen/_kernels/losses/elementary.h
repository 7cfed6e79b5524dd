/* exp and log1p without a branch or a call, so that a loop over rows vectorises. Each is within a
 * few units of the last place. */
#ifndef SPARSEPEN_ELEMENTARY_H
#define SPARSEPEN_ELEMENTARY_H

#include <stdint.h>
#include <string.h>

/* Arguments are clipped to where the result is far from overflow and from the denormals, even
 * when it is squared. */
#define SP_EXP_RANGE 300.0

static inline double sp_exp(double x) {
    const double magic = 6755399441055744.0; /* 1.5 * 2^52: adding it rounds to an integer */
    x = x < -SP_EXP_RANGE ? -SP_EXP_RANGE : x;
    x = x > SP_EXP_RANGE ? SP_EXP_RANGE : x;
    /* x = k log 2 + r with |r| <= (log 2) / 2. The logarithm is in two parts. */
    const double shifted = x * 1.4426950408889634 + magic, k = shifted - magic;
    const double r = (x - k * 0.693145751953125) - k * 1.4286068203094173e-06, s = r * r;
    /* Taylor's series, as two independent chains. */
    const double even = 1 + s * (1. / 2 + s * (1. / 24 + s * (1. / 720 + s * (1. / 40320
        + s * (1. / 3628800 + s * (1. / 479001600))))));
    const double odd = 1 + s * (1. / 6 + s * (1. / 120 + s * (1. / 5040 + s * (1. / 362880
        + s * (1. / 39916800 + s * (1. / 6227020800))))));
    uint64_t bits;
    double power;
    memcpy(&bits, &shifted, sizeof bits);
    bits = (bits + 1023) << 52;
    memcpy(&power, &bits, sizeof bits);
    return (even + r * odd) * power;
}

/* log(1 + x) for 0 <= x <= 1, as 2 atanh(z), about 1 or about 2 so that |z| < 0.172. */
static inline double sp_log1p_unit(double x) {
    const double upper = x > 0.41421356237309503 ? 1.0 : 0.0;
    const double z = (x - upper) / (x + 2 + upper), s = z * z, t = s * s;
    const double first = 1 + t * (1. / 5 + t * (1. / 9 + t * (1. / 13 + t * (1. / 17))));
    const double second = 1. / 3 + t * (1. / 7 + t * (1. / 11 + t * (1. / 15 + t * (1. / 19))));
    return 2 * z * (first + s * second) + upper * 0.6931471805599453;
}

/* The same for any finite x >= 0, with 1 + x = 2^k (1 + r). */
static inline double sp_log1p(double x) {
    const double sum = 1 + x, magic = 4503599627370496.0; /* 2^52 */
    uint64_t bits, low, high;
    double k, mantissa;
    memcpy(&bits, &sum, sizeof bits);
    high = bits >> 52 | 0x4330000000000000, low = (bits & 0xFFFFFFFFFFFFF) | 0x3FF0000000000000;
    memcpy(&k, &high, sizeof bits);
    memcpy(&mantissa, &low, sizeof bits);
    k -= magic + 1023;
    mantissa -= 1;
    return sp_log1p_unit(k > 0 ? mantissa : x) + k * 0.6931471805599453;
}

#endif
