"""The sweep operator on a small dense matrix.

Sweeping column i with pivot d takes cell (j, l) to cell - cell(i, j) * cell(i, l) / d, divides the rest of row and
column i by |d|, and leaves -1 / d as the pivot. It is its own inverse, and changes RSS by -r[i]**2 / d either way.
"""

from libc.math cimport fabs
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from .simd cimport kernels, padded
from .support cimport aligned, resize


cdef int reserve(Tableau* t, int m) except -1 nogil:
    """Lay a tableau out for m columns. Its contents are lost. A new tableau must be all zero bytes."""
    cdef int stride = padded(m)
    cdef size_t room = (<size_t>(m + 4) * stride + 16) * sizeof(double)
    if room > t.room:
        release(t)
        t.block = resize(NULL, room)
        t.room = room
        memset(t.block, 0, room)
    t.m, t.stride = m, stride
    t.column = <int*>aligned(t.block)
    t.d = aligned(t.block) + stride
    t.r = t.d + stride
    t.row = t.r + stride
    t.cells = t.row + stride
    if m:
        # The kernels compute on the padding too, and leftovers there could be slow subnormal numbers.
        memset(t.d + stride - 8, 0, 8 * sizeof(double))
        memset(t.r + stride - 8, 0, 8 * sizeof(double))
    return 0


cdef void release(Tableau* t) noexcept nogil:
    free(t.block)
    t.block, t.room = NULL, 0


cdef int copy(Tableau* out, const Tableau* t, int m) except -1 nogil:
    """Copy the first m columns."""
    reserve(out, m)
    out.rss, out.size = t.rss, t.size
    memcpy(out.column, t.column, m * sizeof(int))
    memcpy(out.d, t.d, m * sizeof(double))
    memcpy(out.r, t.r, m * sizeof(double))
    kernels.rank_one(out.cells, out.stride, t.cells, t.stride, out.d, 0, out.d, m, m)
    return 0


cdef void sweep(Tableau* t, int i) noexcept nogil:
    cdef double inverse = 1 / t.d[i], scale = fabs(inverse), response = t.r[i]
    cdef double* own = row_of(t, i)
    cdef int j
    memcpy(t.row, own, t.stride * sizeof(double))
    kernels.rank_one(t.cells, t.stride, t.cells, t.stride, t.row, inverse, t.row, t.m, t.m)
    kernels.downdate(t.d, t.r, t.d, t.r, t.row, inverse, response, t.m)
    for j in range(t.m):
        own[j] = row_of(t, j)[i] = t.row[j] * scale
    own[i] = t.d[i] = -inverse
    t.r[i] = response * scale
    t.rss -= response * response * inverse
    t.size += 1 if inverse > 0 else -1


cdef int eliminate(Tableau* out, const Tableau* t, int i) except -1 nogil:
    """Sweep column i and keep only the columns before it. `out` may be `t`."""
    cdef double inverse = 1 / t.d[i], response = t.r[i]
    cdef const double* row = row_of(t, i)
    if out != t:
        reserve(out, i)
        memcpy(out.column, t.column, i * sizeof(int))
    kernels.rank_one(out.cells, out.stride, t.cells, t.stride, row, inverse, row, i, i)
    kernels.downdate(out.d, out.r, t.d, t.r, row, inverse, response, i)
    out.m = i
    out.rss = t.rss - response * response * inverse
    out.size = t.size + (1 if inverse > 0 else -1)
    return 0


cdef void exchange(Tableau* t, int i, int j) noexcept nogil:
    """Swap the places of two columns."""
    cdef double* a = row_of(t, i)
    cdef double* b = row_of(t, j)
    cdef int k
    if i == j:
        return
    for k in range(t.m):
        a[k], b[k] = b[k], a[k]
    a = t.cells
    for _ in range(t.m):
        a[i], a[j] = a[j], a[i]
        a += t.stride
    t.d[i], t.d[j] = t.d[j], t.d[i]
    t.r[i], t.r[j] = t.r[j], t.r[i]
    t.column[i], t.column[j] = t.column[j], t.column[i]


cdef bint solve(Tableau* t) noexcept nogil:
    """Replace r by the coefficients of all the columns, unless a pivot is not positive. It uses the tableau up."""
    cdef int i, k
    cdef double* pivots = t.row
    for i in range(t.m - 1, -1, -1):
        pivots[i], row_of(t, i)[i] = t.d[i], t.r[i]
        if not pivots[i] > 0:
            return False
        # The kernels spill past column i, so its pivot and its r are put aside, the latter in the unused diagonal cell.
        kernels.rank_one(t.cells, t.stride, t.cells, t.stride, row_of(t, i), 1 / pivots[i], row_of(t, i), i, i)
        kernels.downdate(t.d, t.r, t.d, t.r, row_of(t, i), 1 / pivots[i], t.r[i], i)
    for i in range(t.m):
        t.r[i] = row_of(t, i)[i]
        for k in range(i):
            t.r[i] -= row_of(t, i)[k] * t.r[k]
        t.r[i] /= pivots[i]
    return True
