"""One pass over the chunks of a source."""

import operator
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from contextlib import ExitStack
from functools import partial, reduce
from itertools import chain, product
from typing import Any

import numpy as np
import pandas as pd

from varsel._data import candidates
from varsel._data.coding import block_values, pieces_of
from varsel._data.rows import Tally
from varsel._data.sample import Reading
from varsel._data.table import Table
from varsel._files.options import OPTIONS, ReadOptions
from varsel._files.reading import NOTES, TypedFile, read_table
from varsel._formula.syntax import names_in, parse_formula, unparse
from varsel._options.options import Options
from varsel._problem.columns import slices
from varsel._support.checks import check_choice
from varsel._support.docstrings import parameters_from
from varsel._support.errors import DataError, DroppedColumnWarning, FormulaError, Notes, OptionError
from varsel._support.executors import check_executor, in_window
from varsel._support.machine import require_memory
from varsel._support.progress import counter
from varsel._tall.chunks import Chunks, TypesDiffer
from varsel._tall.moments import Coding, Key, Moments, Plan, Sums, key_of
from varsel._tall.partitions import Partitions, is_dask
from varsel._tall.scatter import Scatter

# Whether a text column is an identifier is judged from at least this many rows; with more levels than these it is one.
_ROWS_TO_JUDGE, _MOST_LEVELS = 2000, 20_000
# Dummies and products are made for this many cells at a time.
_CODED_CELLS = 1 << 22

Read = Callable[[pd.DataFrame], Reading]


def _plan(formula: str, first: pd.DataFrame, options: Options) -> Plan:
    table, notes = Table(first), Notes(quiet=True)
    found = candidates.from_formula(*parse_formula(formula), table, options.reserved_columns, notes)
    if found.expansion.absorbed:
        raise FormulaError("Moments cannot absorb effects, which needs the rows of each level. Use select.")
    if found.expansion.random:
        raise FormulaError("Moments cannot hold random effects, which need the rows of each group. Use select.")
    names = tuple(name for name in table.names if name not in found.left_out)
    return Plan(formula, names, options.weights, options.offset, str(options.missing), tuple(notes))


def reading_of(plan: Plan, frame: pd.DataFrame, y: Any = None, **family: Any) -> Reading:
    found = plan.candidates
    used = dict.fromkeys(at for term in found.terms for at in term)
    # Hierarchy is chosen later. Without it a logical in an interaction is a factor, and that coding serves both ways.
    options = Options(weights=plan.weights, offset=plan.offset, missing=plan.missing, hierarchy=False, **family)
    return Reading(found, used, Table(frame), y, options, Notes())


def _sums(plan: Plan, reading: Reading) -> Sums:
    found, nodes = plan.candidates, plan.candidates.expansion.variables
    if not len(reading.y):
        return Sums(plan, reading.tally)
    for variable in [*map(reading.variable, reading.learnt), *reading.essentials]:
        if learnt := [code for code, state in variable.states.items() if set(state) - {"learnt", "degree"}]:
            raise FormulaError(
                f"{learnt[0]} learns from all the rows at once, so it cannot be scanned. Write its columns out, as in "
                "I(x^2) or poly(x, 2, raw=TRUE); give cut() its breaks, and factor() its levels."
            )
    codings = {unparse(nodes[at]): Coding(v.levels, v.parts, v.states) for at, v in reading.declared.items()}
    codings |= {
        unparse(v.node): Coding(None, None, v.states)
        for v in reading.offsets
        if v.states and unparse(v.node) not in codings
    }

    def labels(at: int) -> list[tuple[str, Any]]:
        variable = reading.variable(at)
        return [(unparse(nodes[at]), label) for label in variable.levels or variable.parts or [None]]

    plain = {frozenset([at]) for at in reading.in_block}
    coded = [term for term in found.terms if len(term) > 1 or term[0] not in reading.in_block]
    pieces = dict.fromkeys(p for term in coded for p in pieces_of(term, reading.variable) if p and p not in plain)
    blocks = [tuple((at, True) for at in sorted(piece)) for piece in pieces]
    keys: list[Key] = [((unparse(nodes[at]), None),) for at in reading.in_block]
    width = len(keys) + sum(int(np.prod([len(labels(at)) for at, _ in block])) for block in blocks)
    require_memory(40.0 * width**2, f"The cross-products of {width:,} columns", "Name fewer candidates.")
    for block in blocks:  # the first variable changes fastest
        keys += [key_of(parts) for parts in product(*(labels(at) for at, _ in reversed(block)))]

    def scatter(rows: slice) -> Scatter:
        values = [block_values(block, reading.variable, lambda at: reading.values(at)[rows]) for block in blocks]
        weights = None if reading.weights is None else reading.weights[rows]
        return Scatter.of([reading.block[rows], *values, reading.y[rows, None]], weights)

    with np.errstate(all="ignore"):
        total = reduce(
            operator.add, map(scatter, slices(0, len(reading.y), _CODED_CELLS // max(width - len(plain), 1)))
        )
    if not np.isfinite(total.products).all():
        key = [*keys, ((reading.response, None),)][int(np.argmin(np.isfinite(total.products.diagonal())))]
        raise DataError(f"The values of {':'.join(code for code, _ in key)} are too large to square. Rescale them.")
    log_weights = 0.0 if reading.weights is None else float(np.log(reading.weights).sum())
    return Sums(plan, reading.tally, reading.dates, log_weights, codings, (*keys, ()), total)


def _head(frames: Iterator[pd.DataFrame]) -> list[pd.DataFrame]:
    head = []
    for frame in frames:
        head.append(frame)
        if sum(map(len, head)) >= _ROWS_TO_JUDGE:
            break
    if not sum(map(len, head)):
        raise DataError("The data have no rows.")
    return head


def _are_factors(names: Iterable[str], frames: Iterable[pd.DataFrame]) -> Iterator[str]:
    """Of text columns that look like identifiers in the first rows, those that do not in all the rows."""
    counts = {name: Counter[Any]() for name in names}
    for frame in frames:
        table = Table(frame)
        for name in list(counts):
            counts[name].update(table.factor(name).value_counts().to_dict() if name in table else {})
            if len(counts[name]) > _MOST_LEVELS:
                del counts[name]
        if not counts:
            return
    for name, count in counts.items():
        # A short column with the same labels, and rows enough to tell the same.
        labels = np.resize(np.array(list(+count), dtype=object), min(count.total(), 3 * _MOST_LEVELS))
        if not Table(pd.DataFrame({name: labels})).objection(name):
            yield name


def _plan_from(
    formula: str, head: list[pd.DataFrame], options: Options, whole: Iterable[pd.DataFrame] | None = None
) -> Plan:
    """`whole` has all the rows, if they can be gone through twice."""
    first = head[0].copy(deep=False) if len(head) == 1 else pd.concat([frame for frame in head if len(frame)])
    first.attrs = {}
    if whole is not None and len(first) >= _ROWS_TO_JUDGE:
        table = Table(first)
        text = (name for name, plain in zip(table.names, table.plain, strict=True) if not plain)
        mentioned = {name for side in parse_formula(formula) for name in names_in(side)}
        wanted = (name for name in text if name not in table.repeated and (name in mentioned or "." in formula))
        if suspects := [name for name in wanted if table.objection(name)]:
            for name in _are_factors(suspects, whole):
                first.isetitem(table.place(name), np.zeros(len(first)))
    plan = _plan(formula, first, options)
    for warning in plan.warnings:
        Notes().warn(DroppedColumnWarning, warning)
    return plan


def _sums_of_chunk(plan: Plan, frame: pd.DataFrame, read: Read | None = None) -> Sums:
    read = read or partial(reading_of, plan)
    sums = _sums(plan, read(frame)) if len(frame) else Sums(plan, Tally())
    return sums.noting(frame.attrs.get(NOTES, ()))


def _sums_of_file(plan: Plan, file: TypedFile) -> Sums:
    return reduce(operator.add, (_sums_of_chunk(plan, frame) for frame in file.frames()), Sums(plan, Tally()))


def _sums_of_all(formula: str, chunks: Chunks, options: Options, executor: Executor | None) -> Sums:
    frames = iter(chunks)
    head = _head(frames)
    plan = _plan_from(formula, head, options, chunks.again() if chunks.can_repeat else None)
    every = chain((head.pop(0) for _ in range(len(head))), frames)
    if executor is None:
        parts: Iterator[Sums] = (_sums_of_chunk(plan, frame) for frame in every)
    elif chunks.are_shared:
        parts = in_window(executor, partial(_sums_of_file, plan), chunks.parts)
    else:
        parts = in_window(executor, partial(_sums_of_chunk, plan), every)
    with counter("scan", "chunks", None, options.progress) as count:
        return reduce(operator.add, map(count, parts))


def plan_of_partitions(formula: str, partitions: Partitions, options: Options) -> Plan:
    return _plan_from(formula, _head(part.head(10 * _ROWS_TO_JUDGE).compute() for part in partitions.parts), options)


def sums_of_partitions(plan: Plan, partitions: Partitions, read: Read | None = None) -> Sums:
    return partitions.total(partial(_sums_of_chunk, plan, read=read), operator.add)


@parameters_from(read_table)
def scan(
    formula: str,
    source: Any,
    *,
    weights: str | None = None,
    offset: str | None = None,
    missing: str = "drop",
    executor: Executor | None = None,
    progress: bool | None = None,
    table: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
    na_values: Iterable[str] | None = None,
    dayfirst: bool | None = None,
    text: Iterable[str] | None = None,
    keep_totals: bool = False,
) -> Moments:
    """Accumulate the cross-products that `select_moments` needs, holding only a chunk of the rows at a time.

    Files are read as `read_table` reads them. The options from `table` on are that function's, and apply to every
    file. Each column gets one type, which is decided from all the files.

    Parameters
    ----------
    formula : str
        The response and the candidates, as for `select`. Functions that learn from all the rows, such as ``scale``,
        are refused.
    source : path, table, iterable of either, or Dask DataFrame
        The rows. An iterable may be a generator that makes one table at a time. Dask computes a Dask DataFrame in its
        usual way.
    weights, offset : str, optional
        The names of the columns with the rows' weights, and with an offset.
    missing : {"drop", "raise"}, default "drop"
        Whether a row with a missing value is dropped, or is an error.
    executor : concurrent.futures.Executor, optional
        Takes the files of a list, or else the chunks. It does not change the answer.
    progress : bool, optional
        Whether to show a progress bar. By default a long scan shows one in a terminal or a notebook.

    Returns
    -------
    Moments
        The means and cross-products, for `select_moments`.

    References
    ----------
    Chan, T. F., Golub, G. H. and LeVeque, R. J. (1983). Algorithms for computing the sample variance: analysis and
    recommendations. The American Statistician 37, 242-247.

    Examples
    --------
    >>> frames = (varsel.simulate.lookahead(1, seed=seed).data for seed in range(20))
    >>> varsel.select_moments(varsel.scan("y ~ .", frames)).selected
    ['x0', 'x1', 'x2', 'x10', 'x11', 'x20', 'x21']
    """
    check_choice("missing", missing, ["drop", "raise"])
    check_executor(executor)
    if not (isinstance(weights, str | None) and isinstance(offset, str | None)):
        raise OptionError("In a scan, weights and offset must be the names of columns.")
    options = Options(weights=weights, offset=offset, missing=missing, progress=progress)
    reading = ReadOptions(table, encoding, delimiter, decimal, header, na_values, dayfirst, text, keep_totals)
    parse_formula(formula)
    if is_dask(source):
        _check_unused(reading)
        partitions = Partitions(source)
        return Moments(sums_of_partitions(plan_of_partitions(formula, partitions, options), partitions))
    with ExitStack() as stack:
        chunks = Chunks(source, reading, executor, stack)
        if all(isinstance(part, pd.DataFrame) for part in chunks.parts):
            _check_unused(reading)
        try:
            return Moments(_sums_of_all(formula, chunks, options, executor))
        except TypesDiffer:
            if (paths := chunks.listed()) is None:
                raise
        return Moments(_sums_of_all(formula, Chunks(paths, reading, executor, stack), options, executor))


def _check_unused(reading: ReadOptions) -> None:
    if given := [name for name in OPTIONS if getattr(reading, name) != getattr(ReadOptions(), name)]:
        raise OptionError(f"{given[0]} is an option for reading files, and the source has none.")
