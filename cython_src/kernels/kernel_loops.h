/* The kernels of kernel_table.h for vectors of LANES doubles. kernels.h sets SET, LANES, TARGET and BITS. */

#if LANES == 1
typedef double OWN(vec);
typedef int OWN(mask);
#define CHOOSE(mask, yes, no) ((mask) ? (yes) : (no))
#else
typedef double OWN(vec) __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef long long OWN(mask) __attribute__((vector_size(8 * LANES)));
#define CHOOSE(mask, yes, no) ((VEC)(((mask) & (MASK)(yes)) | (~(mask) & (MASK)(no))))
#endif
#define VEC OWN(vec)
#define MASK OWN(mask)
#define AT(pointer) (*(VEC *)(pointer))

TARGET static inline int OWN(first_set)(int bits, int index, int n)
{
#ifdef __GNUC__
    index += __builtin_ctz(bits);
#else
    for (; !(bits & 1); bits >>= 1)
        index++;
#endif
    return index < n ? index : n;
}

TARGET static void OWN(combine)(double *out, const double *base, const double *rows, size_t stride,
                                const double *coef, int m, int n)
{
    int i = 0, j;
    for (; i + 4 <= m; i += 4, base = out) {
        const double *a = rows + i * stride, *b = a + stride, *c = b + stride, *d = c + stride;
        const double ca = coef[i], cb = coef[i + 1], cc = coef[i + 2], cd = coef[i + 3];
        for (j = 0; j < n; j += LANES)
            AT(out + j) = AT(base + j) - ca * AT(a + j) - cb * AT(b + j) - cc * AT(c + j) - cd * AT(d + j);
    }
    for (; i + 2 <= m; i += 2, base = out) {
        const double *a = rows + i * stride, *b = a + stride;
        const double ca = coef[i], cb = coef[i + 1];
        for (j = 0; j < n; j += LANES)
            AT(out + j) = AT(base + j) - ca * AT(a + j) - cb * AT(b + j);
    }
    if (i < m) {
        const double *a = rows + i * stride, ca = coef[i];
        for (j = 0; j < n; j += LANES)
            AT(out + j) = AT(base + j) - ca * AT(a + j);
    } else if (base != out) {
        memcpy(out, base, (size_t)n * sizeof(double));
    }
}

TARGET static void OWN(combine_eight)(double *out, const double *rows, size_t stride, const double *coef, int m, int n)
{
    for (int j = 0; j < n; j += LANES) {
        double *o = out + j;
        VEC a = AT(o), b = AT(o + stride), c = AT(o + 2 * stride), d = AT(o + 3 * stride);
        VEC e = AT(o + 4 * stride), f = AT(o + 5 * stride), g = AT(o + 6 * stride), h = AT(o + 7 * stride);
        for (int i = 0; i < m; i++) {
            const VEC v = AT(rows + i * stride + j);
            const double *k = coef + 8 * i;
            a -= k[0] * v, b -= k[1] * v, c -= k[2] * v, d -= k[3] * v;
            e -= k[4] * v, f -= k[5] * v, g -= k[6] * v, h -= k[7] * v;
        }
        AT(o) = a, AT(o + stride) = b, AT(o + 2 * stride) = c, AT(o + 3 * stride) = d;
        AT(o + 4 * stride) = e, AT(o + 5 * stride) = f, AT(o + 6 * stride) = g, AT(o + 7 * stride) = h;
    }
}

TARGET static void OWN(rank_one)(double *out, size_t out_stride, const double *rows, size_t stride,
                                 const double *coef, double scale, const double *row, int m, int n)
{
    int i = 0, j;
    for (; i + 4 <= m; i += 4) {
        const double *a = rows + i * stride, *b = a + stride, *c = b + stride, *d = c + stride;
        double *oa = out + i * out_stride, *ob = oa + out_stride, *oc = ob + out_stride, *od = oc + out_stride;
        const double ca = scale * coef[i], cb = scale * coef[i + 1];
        const double cc = scale * coef[i + 2], cd = scale * coef[i + 3];
        for (j = 0; j < n; j += LANES) {
            const VEC v = AT(row + j), va = AT(a + j), vb = AT(b + j), vc = AT(c + j), vd = AT(d + j);
            AT(oa + j) = va - ca * v;
            AT(ob + j) = vb - cb * v;
            AT(oc + j) = vc - cc * v;
            AT(od + j) = vd - cd * v;
        }
    }
    for (; i < m; i++) {
        const double *a = rows + i * stride, ca = scale * coef[i];
        double *oa = out + i * out_stride;
        for (j = 0; j < n; j += LANES)
            AT(oa + j) = AT(a + j) - ca * AT(row + j);
    }
}

TARGET static inline double OWN(sum)(VEC v)
{
    double lanes[LANES], total = 0;
    memcpy(lanes, &v, sizeof lanes);
    for (int i = 0; i < LANES; i++)
        total += lanes[i];
    return total;
}

TARGET static void OWN(dots)(double *out, const double *rows, size_t stride, const double *vector, int m, int n)
{
    for (int i = 0; i < m; i += 4) {
        /* Past the last row, the first of the four is read again and its sum is not used. */
        const double *a = rows + i * stride, *b = i + 1 < m ? a + stride : a;
        const double *c = i + 2 < m ? b + stride : a, *d = i + 3 < m ? c + stride : a;
        VEC sums[4] = {0};
        for (int j = 0; j < n; j += LANES) {
            const VEC v = AT(vector + j);
            sums[0] += v * AT(a + j);
            sums[1] += v * AT(b + j);
            sums[2] += v * AT(c + j);
            sums[3] += v * AT(d + j);
        }
        for (int k = 0; k < 4 && i + k < m; k++)
            out[i + k] += OWN(sum)(sums[k]);
    }
}

TARGET static void OWN(downdate)(double *d_out, double *r_out, const double *d, const double *r, const double *row,
                                 double inverse, double response, int n)
{
    for (int j = 0; j < n; j += LANES) {
        const VEC v = AT(row + j), scaled = v * inverse;
        AT(d_out + j) = AT(d + j) - scaled * v;
        AT(r_out + j) = AT(r + j) - scaled * response;
    }
}

TARGET static void OWN(downdate_band)(double *out, const double *band, const double *row, double inverse, int n)
{
    for (int j = 0; j < n; j += LANES)
        AT(out + j) = AT(band + j) - AT(row + j) * inverse * AT(row + j + 1);
}

TARGET static int OWN(first_gain)(const double *d, const double *r, const double *row, double inverse,
                                  double response, double need, double tolerance, int start, int n)
{
    /* Begin on a vector's boundary, so that no load passes the padding, and hide the lanes before `start`. */
    int j = start - start % LANES, wanted = ~0u << (start % LANES);
    for (; j < n; j += LANES, wanted = ~0) {
        const VEC v = AT(row + j), scaled = v * inverse;
        const VEC pivot = AT(d + j) - scaled * v, left = AT(r + j) - scaled * response;
        int bits = BITS(left * left > need * pivot);
        if (bits && (bits &= wanted & BITS(pivot > tolerance)))
            return OWN(first_set)(bits, j, n);
    }
    return n;
}

TARGET static int OWN(first_flip)(const double *d, const double *r, const double *band, const double *need,
                                  int start, int n)
{
    const VEC zero = {0};
    const VEC two_out = zero + need[0], one_out = zero + need[1], swap = zero + need[2];
    const VEC one_in = zero + need[3], two_in = zero + need[4];
    for (int j = start; j < n; j += LANES) {
        const VEC d1 = AT(d + j), d2 = AT(d + j + 1), r1 = AT(r + j), r2 = AT(r + j + 1), b = AT(band + j);
        /* A swept column's pivot is at most -1. A gain is a ratio whose denominator is negative for one drop. */
        const MASK in1 = (MASK)(d1 < -0.5), in2 = (MASK)(d2 < -0.5), mixed = in1 ^ in2;
        const VEC alone = CHOOSE(in1, one_out, one_in), pair = CHOOSE(mixed, swap, CHOOSE(in1, two_out, two_in));
        const VEC square = r1 * r1, det = d1 * d2 - b * b, top = square * d2 + r2 * (r2 * d1 - 2.0 * r1 * b);
        const int bits = BITS(((MASK)(square > alone * d1) ^ in1) | ((MASK)(top > pair * det) ^ mixed));
        if (bits)
            return OWN(first_set)(bits, j, n);
    }
    return n;
}

TARGET static int OWN(least_loss)(const double *d, const double *r, double slack, int n)
{
    /* The pivots are negative, so the least loss is the greatest r * r / d. */
    double lanes[LANES], most = -INFINITY;
    int j;
    if (n >= LANES) {
        VEC best = AT(r + n - LANES) * AT(r + n - LANES) / AT(d + n - LANES);
        for (j = 0; j < n - LANES; j += LANES) {
            const VEC ratio = AT(r + j) * AT(r + j) / AT(d + j);
            best = CHOOSE((MASK)(ratio > best), ratio, best);
        }
        memcpy(lanes, &best, sizeof lanes);
        for (j = 0; j < LANES; j++)
            most = lanes[j] > most ? lanes[j] : most;
    } else {
        for (j = 0; j < n; j++)
            most = r[j] * r[j] / d[j] > most ? r[j] * r[j] / d[j] : most;
    }
    most = most * (1 + 1e-14) - slack; /* with room for the rounding of the product below */
    for (j = 0; j < n; j += LANES) {
        const int bits = BITS(AT(r + j) * AT(r + j) <= most * AT(d + j));
        if (bits)
            return OWN(first_set)(bits, j, n - 1);
    }
    return n - 1;
}

#include "likelihood_loops.h"

static const Kernels OWN(kernels) = {
    QUOTE(SET), OWN(combine), OWN(combine_eight), OWN(rank_one), OWN(dots), OWN(downdate), OWN(downdate_band),
    OWN(first_gain), OWN(first_flip), OWN(least_loss), OWN(accumulate), OWN(cross), OWN(exponentials),
    OWN(logarithms),
};

#undef AT
#undef MASK
#undef VEC
#undef CHOOSE
#undef BITS
#undef TARGET
#undef LANES
#undef SET
