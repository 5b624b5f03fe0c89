/* The kernels that fitting a likelihood needs. kernel_loops.h includes this for each instruction set. */

TARGET static void OWN(accumulate)(double *out, const double *const *rows, const double *coef, int step, int m, int n)
{
    int i = 0, j;
    for (; i + 4 <= m; i += 4, coef += 4 * step) {
        const double *a = rows[i], *b = rows[i + 1], *c = rows[i + 2], *d = rows[i + 3];
        const double ca = coef[0], cb = coef[step], cc = coef[2 * step], cd = coef[3 * step];
        for (j = 0; j < n; j += LANES)
            AT(out + j) += ca * AT(a + j) + cb * AT(b + j) + cc * AT(c + j) + cd * AT(d + j);
    }
    for (; i < m; i++, coef += step) {
        const double *a = rows[i], ca = coef[0];
        for (j = 0; j < n; j += LANES)
            AT(out + j) += ca * AT(a + j);
    }
}

/* Three rows of `left` by four of `right` fill the registers. Past the last row, the first is read again. */
TARGET static inline void OWN(tile)(double *out, size_t out_stride, int step, const double *left, size_t stride, int l,
                                    const double *const *right, int m, int first, int last)
{
    const double *u = left, *v = l > 1 ? u + stride : u, *w = l > 2 ? v + stride : u;
    const double *a = right[0], *b = right[m > 1], *c = right[m > 2 ? 2 : 0], *d = right[m > 3 ? 3 : 0];
    const VEC zero = {0};
    VEC sums[3][4] = {{zero}};
#define VARSEL_ADD(i, row) \
    { \
        const VEC x = AT(row + j); \
        sums[i][0] += x * AT(a + j), sums[i][1] += x * AT(b + j); \
        sums[i][2] += x * AT(c + j), sums[i][3] += x * AT(d + j); \
    }
    if (l == 1) {
        for (int j = first; j < last; j += LANES)
            VARSEL_ADD(0, u)
    } else {
        for (int j = first; j < last; j += LANES) {
            VARSEL_ADD(0, u)
            VARSEL_ADD(1, v)
            VARSEL_ADD(2, w)
        }
    }
#undef VARSEL_ADD
    for (int i = 0; i < 3; i++)
        for (int k = 0; k < 4; k++)
            if (i < l && k < m)
                out[i * out_stride + (size_t)k * step] += OWN(sum)(sums[i][k]);
}

TARGET static void OWN(cross)(double *out, size_t out_stride, int step, const double *left, size_t stride, int l,
                              const double *const *right, int m, int n)
{
    const int chunk = 2048; /* so that `left` stays in the cache */
    for (int first = 0; first < n; first += chunk)
        for (int j = 0; j < m; j += 4)
            for (int i = 0; i < l; i += 3)
                OWN(tile)(out + i * out_stride + (size_t)j * step, out_stride, step, left + i * stride, stride, l - i,
                          right + j, m - j, first, n - first < chunk ? n : first + chunk);
}

#if LANES == 1

static void OWN(exponentials)(double *out, const double *x, int n)
{
    for (int j = 0; j < n; j++)
        out[j] = x[j] < -700 ? 0 : exp(x[j] > 700 ? 700 : x[j]);
}

static void OWN(logarithms)(double *out, const double *x, double shift, int n)
{
    for (int j = 0; j < n; j++)
        out[j] = shift + x[j] < 1e-300 ? log(1e-300) : shift == 1 ? log1p(x[j]) : log(shift + x[j]);
}

#else

typedef unsigned long long OWN(word) __attribute__((vector_size(8 * LANES)));
/* log 2 in two parts, the first short enough that its multiples are exact. */
#define VARSEL_LOG_2 0x1.62e42fefp-1
#define VARSEL_LOG_2_REST 0x1.473de6af278edp-34

/* exp(x) = 2^k exp(r), with |r| at most (log 2) / 2, where Taylor's series is exact to rounding at degree 13. */
TARGET static void OWN(exponentials)(double *out, const double *x, int n)
{
    const VEC zero = {0};
    for (int j = 0; j < n; j += LANES) {
        const MASK tiny = (MASK)(AT(x + j) < -700.0), huge = (MASK)(AT(x + j) > 700.0);
        const VEC v = CHOOSE(tiny | huge, zero + 700.0, AT(x + j));
        /* Adding 1.5 * 2^52 rounds to a whole number, and leaves it in the lowest bits. */
        const VEC rounded = v * 1.4426950408889634 + 0x1.8p52, k = rounded - 0x1.8p52;
        const VEC r = (v - k * VARSEL_LOG_2) - k * VARSEL_LOG_2_REST, s = r * r;
        const VEC even = 1. / 2 + s * (1. / 24 + s * (1. / 720 + s * (1. / 40320 + s * (1. / 3628800 + s * (
            1. / 479001600)))));
        const VEC odd = 1. / 6 + s * (1. / 120 + s * (1. / 5040 + s * (1. / 362880 + s * (1. / 39916800 + s * (
            1. / 6227020800.)))));
        const VEC power = (VEC)(((OWN(word))rounded + 1023) << 52);
        AT(out + j) = CHOOSE(tiny, zero, (1.0 + (r + s * (even + r * odd))) * power);
    }
}

/* log u = k log 2 + 2 atanh((m - 1) / (m + 1)), with m between the roots of 1/2 and of 2. */
TARGET static void OWN(logarithms)(double *out, const double *x, double shift, int n)
{
    const VEC zero = {0};
    for (int j = 0; j < n; j += LANES) {
        const VEC sum = shift + AT(x + j), lost = AT(x + j) - (sum - shift);
        const VEC u = CHOOSE((MASK)(sum < 1e-300), zero + 1e-300, sum);
        const OWN(word) exponent = ((OWN(word))u + (0x3ff0000000000000ULL - 0x3fe6a09e667f3bcdULL)) >> 52;
        const VEC m = (VEC)((OWN(word))u - ((exponent - 1023) << 52));
        const VEC k = (VEC)(exponent | 0x4330000000000000ULL) - (0x1p52 + 1023);
        const VEC t = (m - 1.0) / (m + 1.0), s = t * t, q = s * s;
        const VEC even = 2. / 3 + q * (2. / 7 + q * (2. / 11 + q * (2. / 15 + q * (2. / 19))));
        const VEC odd = 2. / 5 + q * (2. / 9 + q * (2. / 13 + q * (2. / 17 + q * (2. / 21))));
        AT(out + j) = k * VARSEL_LOG_2 + (2.0 * t + (t * s * (even + s * odd) + k * VARSEL_LOG_2_REST + lost / u));
    }
}

#undef VARSEL_LOG_2
#undef VARSEL_LOG_2_REST

#endif
