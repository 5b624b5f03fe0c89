/* The vector loops that every search spends its time in.
 *
 * A kernel reads and writes whole vectors, so it may run up to 7 elements past `n`: arrays are padded for that.
 */
#ifndef VARSEL_KERNEL_TABLE_H
#define VARSEL_KERNEL_TABLE_H

#include <stddef.h>

typedef struct {
    const char *name;

    /* out = base - sum over i < m of coef[i] * rows[i]. `out` may be `base`. */
    void (*combine)(double *out, const double *base, const double *rows, size_t stride, const double *coef,
                    int m, int n);

    /* The same in place for 8 rows at once, which are `stride` apart too. Row k takes coef[8 * i + k]. */
    void (*combine_eight)(double *out, const double *rows, size_t stride, const double *coef, int m, int n);

    /* out[i] = rows[i] - scale * coef[i] * row, for i < m. `out` may be `rows`. */
    void (*rank_one)(double *out, size_t out_stride, const double *rows, size_t stride, const double *coef,
                     double scale, const double *row, int m, int n);

    /* out[i] += rows[i] . vector, for i < m. Past n, the vector must hold zeros and the rows finite values. */
    void (*dots)(double *out, const double *rows, size_t stride, const double *vector, int m, int n);

    /* What a sweep with this row does to the diagonal d and the response's row r. */
    void (*downdate)(double *d_out, double *r_out, const double *d, const double *r, const double *row,
                     double inverse, double response, int n);

    /* The same for the first off-diagonal. */
    void (*downdate_band)(double *out, const double *band, const double *row, double inverse, int n);

    /* After a sweep with this row, the first column from `start` whose pivot exceeds `tolerance` and whose entry
     * would lower RSS by more than `need`; n if there is none. A NaN in d hides a column. */
    int (*first_gain)(const double *d, const double *r, const double *row, double inverse, double response,
                      double need, double tolerance, int start, int n);

    /* The first column from `start` whose flip, alone or with that of the next column, may lower RSS by more than
     * need[2 + change in size]; n if there is none. */
    int (*first_flip)(const double *d, const double *r, const double *band, const double *need, int start, int n);

    /* Of n > 0 swept columns, the first whose drop raises RSS least, or by no more than `slack` beyond the least. */
    int (*least_loss)(const double *d, const double *r, double slack, int n);

    /* out += sum over i < m of coef[i * step] * rows[i], for rows that lie anywhere. */
    void (*accumulate)(double *out, const double *const *rows, const double *coef, int step, int m, int n);

    /* out[i * out_stride + j * step] += left[i] . right[j], for i < l and j < m. Past n, `left` must hold zeros and
     * `right` finite values. */
    void (*cross)(double *out, size_t out_stride, int step, const double *left, size_t stride, int l,
                  const double *const *right, int m, int n);

    /* out = exp(x), which is taken as 0 under -700 and as exp(700) over 700. `out` may be `x`. */
    void (*exponentials)(double *out, const double *x, int n);

    /* out = log(shift + x), accurate for a small x when the shift is 1. The sum is taken as at least 1e-300. */
    void (*logarithms)(double *out, const double *x, double shift, int n);
} Kernels;

#endif
