"""What the command accepts."""

import argparse
import re
from typing import Any, NoReturn

from varsel import __version__
from varsel._interface.flat_options import FLAT_OPTIONS, SETTINGS
from varsel._interface.keywords import MethodOptions
from varsel._options.declaration import GROUPS, SEARCH, Option, declared
from varsel._search.running.registry import METHODS
from varsel._support.errors import OptionError

_FILE = "text, a spreadsheet, Parquet, Feather, JSON, ARFF, or a file of R, Stata, SPSS or SAS; - is standard input"
_LIST: dict[str, Any] = {"nargs": "+", "action": "extend"}
# How a flag reads each kind of option.
_FLAGS: dict[str, dict[str, Any]] = {
    "name": {"metavar": "NAME"},
    "column": {"metavar": "COLUMN"},
    "file": {"metavar": "FILE"},
    "folds": {"metavar": "N|COLUMN"},
    "flag": {"action": argparse.BooleanOptionalAction},
    "integer": {"type": int, "metavar": "N"},
    "number": {"type": float, "metavar": "NUMBER"},
    "numbers": {**_LIST, "type": float, "metavar": "NUMBER"},
    "terms": {**_LIST, "metavar": "TERM"},
    "signs": {**_LIST, "metavar": "TERM=SIGN"},
    "lists of terms": {"nargs": "+", "action": "append", "metavar": "TERM"},
    "requirements": {"nargs": "+", "action": "append", "metavar": "TERM"},
}


class _ArgumentParser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, argument_default=argparse.SUPPRESS, **settings)

    def error(self, message: str) -> NoReturn:
        raise OptionError(f"{message} (see {self.prog} --help)")


def _delimiter(text: str) -> str:
    return "\t" if text in ("tab", r"\t") else text


def _reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading FILE, where it is not clear").add_argument
    add("--table", metavar="NAME", help="the sheet, or the R object")
    add("--encoding", metavar="NAME", help="the encoding of text, such as cp1252")
    add("--delimiter", type=_delimiter, metavar="CHARACTER", help="what stands between the cells; tab for a tab")
    add("--decimal", choices=".,", metavar="MARK", help="the decimal mark, a point or a comma")
    add("--header", type=int, metavar="LINE", help="the line with the names of the columns")
    add("--no-header", dest="header", action="store_false", help="there is no such line; the names are V1, V2, ...")
    add("--na-values", nargs="+", metavar="TEXT", help="the spellings of a missing value, in place of the usual ones")
    add("--dayfirst", action=argparse.BooleanOptionalAction, help="whether 01/02/2026 is the first of February")
    add("--text", nargs="+", action="extend", metavar="COLUMN", help="columns to keep as text, such as postal codes")
    add("--keep-totals", action="store_true", help="keep rows that are the sums of other rows")


def _help(option: Option) -> str:
    """Its `brief`, or else the first sentence of its description, and its default."""
    if option.brief:
        return option.brief
    first, *others = re.sub('[`"]', "", " ".join(option.description.split())).removesuffix(".").split(". ")
    defaults = [sentence for sentence in others if sentence.startswith(("By default", "The default"))]
    if option.default is not None and option.kind.name != "flag":
        defaults = [f"{option.default} by default"]
    return "; ".join(text[0].lower() + text[1:] for text in [first, *defaults]).replace("%", "%%")


def _options(parser: argparse.ArgumentParser, one_method: bool) -> None:
    groups = {title: parser.add_argument_group(title) for title in GROUPS}
    if not one_method:
        groups[SEARCH].add_argument("--methods", **_LIST, metavar="NAME", help=f"any of {', '.join(METHODS)}")
    for name, option in FLAT_OPTIONS.items():
        is_the_methods = name in declared(MethodOptions) or (name in SETTINGS and option.group == SEARCH)
        if option.kind.name != "object" and (one_method or not is_the_methods):
            flag = f"--{name.replace('_', '-')}"
            groups[option.group].add_argument(flag, **_FLAGS[option.kind.name], help=_help(option))


def _question(parser: argparse.ArgumentParser, one_method: bool = True) -> None:
    parser.add_argument("file", metavar="FILE", help=_FILE)
    parser.add_argument("formula", metavar="FORMULA", help="the response and the candidates, as in R: 'y ~ . - id'")
    parser.add_argument("--json", action="store_true", help="print JSON instead of text")
    _options(parser, one_method)
    _reading(parser)


def _prediction(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", help="a file that varsel select --save wrote")
    add("file", metavar="FILE", help=f"the rows to predict: {_FILE}")
    add("--output", metavar="CSV", help="write to this file instead")
    add("--shrunken", action="store_true", help="use the coefficients of the lasso, or of the method predictive")
    add("--linear", action="store_true", help="give the linear predictor, such as the log-odds")
    add("--unseen", metavar="WHAT", help="what a new level of a factor gets: error, nan or average; by default error")
    add("--interval", metavar="KIND", help="confidence, for the mean, or prediction, for a new observation")
    add("--alpha", type=float, metavar="NUMBER", help="the intervals have a level of 1 - alpha; 0.05 by default")
    add("--weights", metavar="COLUMN", help="for a weighted model's prediction intervals: a column, or one number")
    add("--times", nargs="+", action="extend", type=float, metavar="TIME", help="give a Cox model's survival at these")
    _reading(parser)


def parser() -> argparse.ArgumentParser:
    main = _ArgumentParser(prog="varsel", description="Picks the predictors of a regression.")
    main.add_argument("--version", action="version", version=f"varsel {__version__}")
    commands = main.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, operands: str = "FILE FORMULA") -> argparse.ArgumentParser:
        usage = f"varsel {name} {operands} [flags]"
        return commands.add_parser(name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}.", usage=usage)

    select = command("select", "find the best subset, and print its summary")
    _question(select)
    add = select.add_argument_group("from a published matrix").add_argument
    add("--covariance", type=int, metavar="N", help="FILE is the covariance or correlation matrix of N rows")
    add("--means", metavar="FILE", help="a table with the mean of each variable, for the intercept")
    select.add_argument("--save", metavar="MODEL", help="write the model, for varsel predict")
    select.add_argument("--no-rows", action="store_true", help="keep the data's rows out of the saved model")
    select.add_argument("--report", metavar="HTML", help="write one page with the model, its rivals and diagnostics")

    _prediction(command("predict", "print a saved model's predictions as CSV", "MODEL FILE"))
    _question(command("compare", "run several methods, and tabulate what they choose"), one_method=False)
    _question(command("validate", "select, and check the result in R"))
    return main
