"""Polynomial and spline bases. Each is one variable with several columns."""

from collections.abc import Callable
from itertools import product
from math import comb, factorial
from typing import Any

import numpy as np

from varsel._formula.memory import Memory, State
from varsel._formula.summaries import quantiles
from varsel._formula.values import Basis, column, constant_numbers, flag, is_per_row, whole_number
from varsel._support.errors import FormulaWarning, Notes, count_of
from varsel._support.machine import require_room_for_columns

_MOST_COLUMNS, _HIGHEST_DEGREE = 1000, 100


def _require_room(width: int, x: np.ndarray) -> None:
    if width > _MOST_COLUMNS:
        raise ValueError(f"it would have {width:,} columns, and the limit for a basis is {_MOST_COLUMNS:,}")
    require_room_for_columns(3 * width, len(x))


def _df(memory: Memory, df: Any, least: int, x: np.ndarray) -> int:
    df = whole_number(df, "df", least, _MOST_COLUMNS)
    if memory.learning and df > (n_known := int(np.isfinite(x).sum())):
        raise ValueError(f"df={df:,} is more than the {count_of(n_known, 'row')} with a value")
    return df


def _on_known_rows(x: np.ndarray, columns_at: Callable[[np.ndarray], np.ndarray], inside: float) -> np.ndarray:
    """With no row to work on, the value `inside` tells how many columns there are."""
    known = np.isfinite(x)
    columns = columns_at(x[known] if known.any() else np.array([inside]))
    values = np.full((len(x), columns.shape[1]), np.nan)
    values[known] = columns
    return values


def _formulaic(name: str, x: np.ndarray, state: State, *arguments: Any, **keywords: Any) -> np.ndarray:
    from formulaic.transforms import TRANSFORMS

    found = TRANSFORMS[name](x, *arguments, _state=state, **keywords)
    return np.column_stack(list(found.values())) if isinstance(found, dict) else np.asarray(found)


def _numbered(values: np.ndarray, first: int = 1) -> Basis:
    return Basis(values, tuple(str(first + place) for place in range(values.shape[1])))


def _orthogonal(memory: Memory, x: np.ndarray, degree: int, suffix: str) -> np.ndarray:
    keys = ("alpha", "norms2")
    if memory.learning and degree >= len(np.unique(x[np.isfinite(x)])):
        raise ValueError("its degree must be less than the number of distinct values")
    state: State = {} if memory.learning else {key: dict(enumerate(memory.state[key + suffix])) for key in keys}
    values = _on_known_rows(x, lambda known: _formulaic("poly", known, state, degree=degree), 0.0)
    for key in keys:
        memory.learn(key + suffix, [float(value) for _, value in sorted(state[key].items())].copy)
    if not np.isfinite(memory.state["norms2" + suffix]).all():
        raise ValueError("its degree is too high for values of this size")
    return values


def poly(memory: Memory, *x: Any, degree: Any = 1, raw: Any = False, simple: Any = False) -> Basis:
    """Of several variables, the products whose degrees sum to at most `degree`."""
    variables, options = [column(each) for each in x if is_per_row(each)], [each for each in x if not is_per_row(each)]
    if not variables or len(options) > 2:
        raise TypeError("it takes one or more columns, and a degree")
    degree, raw = (*options, *(degree, raw)[len(options) :])
    degree, raw = whole_number(degree, "its degree", 1, _HIGHEST_DEGREE), flag(raw, "raw")
    _require_room(comb(len(variables) + degree, degree) - 1, variables[0])
    bases = [
        values[:, None] ** np.arange(1, degree + 1) if raw else _orthogonal(memory, values, degree, "'" * place)
        for place, values in enumerate(variables)
    ]
    if len(bases) == 1:
        return _numbered(bases[0])
    powers: list[tuple[int, ...]] = [()]
    for _ in bases:  # the first variable's power changes fastest
        powers = [(*own, power) for power, own in product(range(degree + 1), powers) if sum(own) + power <= degree]
    columns = [
        np.prod([basis[:, power - 1] for basis, power in zip(bases, own, strict=True) if power], axis=0)
        for own in powers[1:]
    ]
    return Basis(np.column_stack(columns), tuple(".".join(map(str, own)) for own in powers[1:]))


def _knots(memory: Memory, x: np.ndarray, df: Any, knots: Any, bounds: list[Any], least_df: int) -> np.ndarray:
    """The boundary knots, and between them those given, or quantiles. With no inner knot, df is `least_df`."""
    if df is not None and knots is not None:
        raise ValueError("it takes df or knots, and not both")
    known = x[np.isfinite(x)]
    if len(bounds) != 2 or not len(known):
        raise ValueError("it needs some values, and two boundary knots")
    lower, upper = sorted(
        extreme(known) if bound is None else constant_numbers(bound, "the boundary knots").item()
        for bound, extreme in zip(bounds, (np.min, np.max), strict=True)
    )
    known = known[(lower <= known) & (known <= upper)]
    if not (0 < upper - lower < np.inf and len(known)):
        raise ValueError("its boundary knots must be finite and distinct, and enclose some of the values")
    if df is not None:
        inner = quantiles(known, np.linspace(0, 1, _df(memory, df, max(least_df, 1), x) - least_df + 2)[1:-1])
    else:
        inner = np.sort(constant_numbers([] if knots is None else knots, "knots"))
    if ((inner < lower) | (inner > upper)).any():
        raise ValueError(f"its knots must lie between the boundary knots, {lower:g} and {upper:g}")
    return np.concatenate([[lower], inner, [upper]])


def _continued(x: np.ndarray, knots: np.ndarray, degree: int, pivot: float, order: int) -> np.ndarray:
    """The Taylor polynomials of the B-splines about a point."""
    from scipy.interpolate import BSpline

    splines = BSpline(knots, np.eye(len(knots) - degree - 1), degree)
    terms = [np.outer((x - pivot) ** n, splines(pivot, nu=n)) / factorial(n) for n in range(order + 1)]
    return np.sum(terms, axis=0)


def bs(
    memory: Memory,
    x: Any,
    df: Any = None,
    knots: Any = None,
    degree: Any = 3,
    intercept: Any = False,
    boundary_knots: Any = None,
    upper_bound: Any = None,
    extrapolation: Any = None,
    *,
    lower_bound: Any = None,
    include_intercept: Any = False,
) -> Basis:
    """B-splines, whose outer pieces go on beyond the boundary knots. The last four arguments are formulaic's."""
    x, degree = column(x), whole_number(degree, "degree", 0, _HIGHEST_DEGREE // 5)
    intercept = flag(intercept, "intercept") or flag(include_intercept, "include_intercept")
    if not isinstance(boundary_knots, list):  # in formulaic, the lower bound stands in that place
        boundary_knots = [lower_bound if boundary_knots is None else boundary_knots, upper_bound]

    def learn() -> list[float]:
        return np.pad(_knots(memory, x, df, knots, boundary_knots, degree + intercept), degree, "edge").tolist()

    padded = np.array(memory.learn("knots", learn), dtype=float)
    _require_room(len(padded) - degree - 2 + intercept, x)
    lower, upper, distinct = padded[0], padded[-1], np.unique(padded)
    state = {"knots": padded.tolist(), "lower_bound": lower, "upper_bound": upper}
    continues = extrapolation in (None, "extend") and not (memory.legacy and extrapolation)

    def columns_at(known: np.ndarray) -> np.ndarray:
        mode = "clip" if continues else extrapolation
        values = _formulaic("bs", known, state, degree=degree, include_intercept=True, extrapolation=mode)
        for beyond, piece in ((known < lower, distinct[:2]), (known > upper, distinct[-2:])):
            if continues and beyond.any():
                values[beyond] = _continued(known[beyond], padded, degree, piece.mean(), degree)
        return values[:, 1 - intercept :]

    if extrapolation is None and (n_beyond := int((np.isfinite(x) & ((x < lower) | (x > upper))).sum())):
        Notes().warn(
            FormulaWarning,
            f"{memory.code} is extrapolated in {count_of(n_beyond, 'row')} outside the range from {lower:g} to "
            f"{upper:g}, where a polynomial may stray far. A natural spline, ns(), goes on in a straight line.",
        )
    return _numbered(_on_known_rows(x, columns_at, lower), 1 - intercept)


def ns(
    memory: Memory, x: Any, df: Any = None, knots: Any = None, intercept: Any = False, boundary_knots: Any = None
) -> Basis:
    """Natural cubic splines: the combinations of B-splines that do not bend at the boundary knots, or beyond them."""
    from scipy.interpolate import BSpline

    x, first = column(x), 1 - flag(intercept, "intercept")
    bounds = [None, None] if boundary_knots is None else constant_numbers(boundary_knots, "Boundary.knots").tolist()
    padded = np.pad(memory.learn("knots", lambda: _knots(memory, x, df, knots, bounds, 2 - first).tolist()), 3, "edge")
    _require_room(len(padded) - 6 - first, x)
    lower, upper = padded[0], padded[-1]
    if padded[4] == lower or padded[-5] == upper:
        raise ValueError("a knot falls on a boundary knot, as happens when many values are tied there. Give knots=")
    splines = BSpline(padded, np.eye(len(padded) - 4), 3)
    unbent = np.linalg.qr(splines([lower, upper], nu=2)[:, first:].T, mode="complete")[0][:, 2:]

    def columns_at(known: np.ndarray) -> np.ndarray:
        values = BSpline.design_matrix(known.clip(lower, upper), padded, 3).toarray()
        for beyond, bound in ((known < lower, lower), (known > upper, upper)):
            values[beyond] = _continued(known[beyond], padded, 3, bound, 1)
        return values[:, first:] @ unbent

    return _numbered(_on_known_rows(x, columns_at, lower))


def regression_spline(name: str) -> Callable[..., Basis]:
    """patsy's and formulaic's cr or cc."""

    def apply(
        memory: Memory,
        x: Any,
        df: Any = None,
        knots: Any = None,
        lower_bound: Any = None,
        upper_bound: Any = None,
        constraints: Any = None,
        *,
        extrapolation: Any = "extend",
    ) -> Basis:
        x, state = column(x), {} if memory.learning else dict(memory.state)
        df = None if df is None else _df(memory, df, 1, x)
        knots = None if knots is None else constant_numbers(knots, "knots")
        _require_room(df or len(() if knots is None else knots), x)
        bounds = [None if b is None else constant_numbers(b, "a bound").item() for b in (lower_bound, upper_bound)]
        if is_per_row(constraints):
            raise TypeError("constraints must be 'center'")

        def columns_at(known: np.ndarray) -> np.ndarray:
            return _formulaic(name, known, state, df, knots, *bounds, constraints, extrapolation=extrapolation)

        values = _on_known_rows(x, columns_at, state.get("lower_bound", 0.0))
        for key, value in state.items():
            memory.learn(key, np.asarray(value).tolist)
        return _numbered(values)

    return apply
