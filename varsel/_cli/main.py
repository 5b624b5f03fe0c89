"""Runs the command: results to standard output, all else to standard error."""

import os
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, partial
from pathlib import Path

import pandas as pd

import varsel
from varsel._cli.arguments import parser
from varsel._cli.json_output import describe, print_json
from varsel._cli.options import Given, question, reading_options
from varsel._cli.report import report
from varsel._files.atomic import write_text
from varsel._files.reading import read_new_rows
from varsel._formula.syntax import Name
from varsel._support.errors import OptionError, StorageError, VarselError, optional_module
from varsel._tall.covariance import labelled_matrix
from varsel._tall.moments import Plan

_FAILED, _MISTAKE, _INTERRUPTED = 1, 2, 130


def _check_outputs(outputs: list[str], inputs: list[str]) -> None:
    """Before the search, so that its time is not lost."""
    for at, path in enumerate(outputs):
        if os.path.realpath(path) in map(os.path.realpath, inputs + outputs[:at]):
            raise OptionError(f"Writing {path!r} would overwrite another file of this command.")
        if Path(path).is_dir() or not Path(path).resolve().parent.is_dir():
            raise StorageError(
                f"Cannot write {path!r}: {'it is a folder' if Path(path).is_dir() else 'no such folder'}."
            )


def _print_fit(fit: varsel.Result, as_json: bool) -> None:
    if as_json:
        print_json(describe(fit))
    else:
        print(fit.summary())


def _from_covariance(given: Given) -> varsel.Result:
    n, means, given["keep_totals"] = given.pop("covariance"), given.pop("means", None), True
    formula, table = question(given)
    matrix = labelled_matrix(table)
    found = Plan(formula, tuple(matrix.columns), None, None, "drop", ()).candidates
    nodes = [found.response, *(found.expansion.variables[at] for term in found.terms for at in term)]
    names = [node.name for node in nodes if isinstance(node, Name) and node.name in matrix]
    if (
        len(names) != len(nodes)
        or len(nodes) != len(found.terms) + 1
        or found.expansion.offsets
        or not found.expansion.intercept
    ):
        raise OptionError("With --covariance, the formula can only list the matrix's variables, as in 'y ~ . - a'.")
    moments = varsel.Moments.from_covariance(matrix.loc[names, names], n, names[0], means)
    return varsel.select_moments(moments, **given)


def _select(arguments: Sequence[str], given: Given) -> int:
    as_json, rows = given.pop("json", False), not given.pop("no_rows", False)
    model, page = given.pop("save", None), given.pop("report", None)
    inputs = [given[name] for name in ("file", "means", "kinship") if name in given]
    _check_outputs([path for path in (model, page) if path], inputs)
    if page:
        optional_module("matplotlib", "--report")
    if "means" in given and "covariance" not in given:
        raise OptionError("--means is for --covariance.")
    fit = _from_covariance(given) if "covariance" in given else varsel.select(*question(given), **given)
    try:
        _print_fit(fit, as_json)
    finally:  # the reader of a pipe may have gone
        if model:
            fit.save(model, rows=rows)
        if page:
            write_text(page, report(fit, inputs[0], arguments))
    return _INTERRUPTED if fit.stopped_by == "interrupt" else 0


def _as_text(label: object) -> object:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{label}" if isinstance(label, str) and label.lstrip().startswith(("=", "+", "-", "@")) else label


def _predictions(fit: varsel.Result, data: pd.DataFrame, given: Given) -> pd.DataFrame:
    predicted = fit.predict(data, **given)
    if not isinstance(predicted, pd.DataFrame):
        return pd.DataFrame({"prediction": list(predicted)})
    if "times" in given and "interval" in given:
        names = [f"{name}_{time:.15g}" for name in ("survival", "lower", "upper") for time in given["times"]]
        return predicted.set_axis(names, axis=1)
    if "times" in given:
        return predicted.set_axis([f"survival_{time:.15g}" for time in given["times"]], axis=1)
    return predicted.rename(columns={"fit": "prediction"}) if "interval" in given else predicted


def _predict(given: Given) -> int:
    model, output = given.pop("model"), given.pop("output", None)
    _check_outputs([output] if output else [], [model, given["file"]])
    if "alpha" in given and "interval" not in given:
        raise OptionError("--alpha sets the level of --interval, which is not given.")
    if not isinstance(fit := varsel.load(model), varsel.Result):
        raise StorageError(f"{model!r} holds moments, not a model.")
    used = (fit._record.average if "shrunken" in given else None) or fit._record
    data = read_new_rows(given.pop("file"), used.recipe, **reading_options(given))
    if "weights" in given and given["weights"] not in data:
        with suppress(ValueError):
            given["weights"] = float(given["weights"])
    table = _predictions(fit, data, given)
    table = table.map(_as_text).rename(columns=_as_text)
    if not isinstance(data.index, pd.RangeIndex):
        table.insert(0, "row", [_as_text(label) for label in data.index], allow_duplicates=True)
    text = table.to_csv(index=False, na_rep="NA", lineterminator="\n")
    if output:
        write_text(output, text)
    else:
        sys.stdout.write(text)
    return 0


def _compare(given: Given) -> int:
    as_json = given.pop("json", False)
    table = varsel.compare(*question(given), **given).reset_index()
    if as_json:
        print_json(table.to_dict("records"))
    else:
        print(table.assign(terms=table["terms"].map(" + ".join)).to_string(index=False, float_format="{:.3f}".format))
    return _INTERRUPTED if (table["stopped_by"] == "interrupt").any() else 0


def _validate(given: Given) -> int:
    as_json = given.pop("json", False)
    fit = varsel.select(*question(given), **given)
    found = varsel.r_bridge.validate(fit)
    if as_json:
        print_json({"ok": found.ok, "selected": fit.selected, "checks": found.checks.reset_index().to_dict("records")})
    else:
        print(f"{fit.formula}\n{found}")
    return 0 if found.ok else _FAILED


def _say(kind: str, text: object) -> None:
    print(f"varsel: {kind}: {' '.join(str(text).splitlines())}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("always", varsel.VarselWarning)
        warn_once = cache(partial(_say, "warning"))  # compare would repeat a warning for each method
        warnings.showwarning = lambda message, *_, **__: warn_once(str(message))
        try:
            given = vars(parser().parse_args(arguments))
            select = partial(_select, sys.argv[1:] if arguments is None else arguments)
            commands: dict[str, Callable[[Given], int]] = {
                "select": select,
                "predict": _predict,
                "compare": _compare,
                "validate": _validate,
            }
            status = commands[given.pop("command")](given)
            sys.stdout.flush()
            return status
        except (VarselError, MemoryError) as error:
            _say("error", str(error) or "out of memory")
            return _MISTAKE
        except KeyboardInterrupt:
            _say("error", "interrupted outside the search, so there is nothing more to show")
            return _INTERRUPTED
        except OSError as error:  # standard output is closed or full
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            if not isinstance(error, BrokenPipeError):
                _say("error", error)
            return _FAILED
