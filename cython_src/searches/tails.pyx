"""The logarithms of p-values, which keep their order where the p-values themselves underflow.

The expansions are those of Abramowitz and Stegun, Handbook of Mathematical Functions: 6.5.29, 6.5.31 and 26.5.8.
"""

from libc.math cimport exp, fabs, lgamma, log, log1p

# An expansion ends at a relative change of this much, which is a few roundings.
cdef double CONVERGED = 1e-15
# It needs about the square root of its degrees of freedom, so this is never reached.
cdef int MOST_TERMS = 100000
# Takes the place of a zero in a denominator.
cdef double TINY = 1e-300


cdef struct Fraction:
    # A continued fraction by Lentz's method: its value, and the ratios of its last numerators and denominators.
    double value, numerators, denominators


cdef inline bint extend(Fraction* fraction, double a, double b) noexcept nogil:
    """Append a / (b + ...), and return whether the value has converged."""
    fraction.numerators = (b + a / fraction.numerators) or TINY
    fraction.denominators = 1 / ((b + a * fraction.denominators) or TINY)
    fraction.value *= fraction.numerators * fraction.denominators
    return fabs(fraction.numerators * fraction.denominators - 1) < CONVERGED


cpdef double log_chi2_tail(double statistic, double df) noexcept nogil:
    cdef double a = df / 2, x = statistic / 2, term = 1 / a, total = 1 / a
    cdef Fraction fraction = Fraction(x + 1 - a, x + 1 - a, 0)
    cdef int i
    if not x > 0:
        return 0
    cdef double front = a * log(x) - x - lgamma(a)
    if x < a + 1:
        for i in range(1, MOST_TERMS):
            term *= x / (a + i)
            total += term
            if term < CONVERGED * total:
                break
        return log1p(-exp(front) * total)
    for i in range(1, MOST_TERMS):
        if extend(&fraction, i * (a - i), x + 1 - a + 2 * i):
            break
    return front - log(fraction.value)


cdef double log_beta_head(double a, double b, double odds) noexcept nogil:
    """Of the beta distribution below x = odds / (1 + odds), which is not far above its mean."""
    cdef double x = odds / (1 + odds)
    cdef Fraction fraction = Fraction(1, 1, 0)
    cdef int i
    for i in range(MOST_TERMS):
        extend(&fraction, -(a + i) * (a + b + i) * x / ((a + 2 * i) * (a + 2 * i + 1)), 1)
        if extend(&fraction, (i + 1) * (b - i - 1) * x / ((a + 2 * i + 1) * (a + 2 * i + 2)), 1):
            break
    return -a * log1p(1 / odds) - b * log1p(odds) + lgamma(a + b) - lgamma(a) - lgamma(b) - log(a * fraction.value)


cpdef double log_f_tail(double statistic, double df, double df_resid) noexcept nogil:
    if not (statistic > 0 and df_resid > 0):
        return 0
    cdef double a = df_resid / 2, b = df / 2, odds = df_resid / (df * statistic)
    if odds < (a + 1) / (b + 1):
        return log_beta_head(a, b, odds)
    return log1p(-exp(log_beta_head(b, a, 1 / odds)))
