"""What the command accepts."""

import argparse
from typing import Any, NoReturn

from varsel import __version__
from varsel._families.registry import FAMILIES
from varsel._search.running.registry import METHODS
from varsel._support.errors import OptionError

_FILE = "text, a spreadsheet, Parquet, Feather, JSON, ARFF, or a file of R, Stata, SPSS or SAS; - is standard input"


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
    add("--na-values", nargs="+", metavar="TEXT", help="the spellings of a missing value, in place of the usual ones")
    add("--dayfirst", action=argparse.BooleanOptionalAction, help="whether 01/02/2026 is the first of February")
    add("--text", nargs="+", action="extend", metavar="COLUMN", help="columns to keep as text, such as postal codes")
    add("--keep-totals", action="store_true", help="keep rows that are the sums of other rows")


def _model(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the model").add_argument
    add("--family", metavar="NAME", help=f"one of {', '.join(FAMILIES)}; by default gaussian, which is least squares")
    add("--weights", metavar="COLUMN", help="the column with the weights of the rows")
    add("--offset", metavar="COLUMN", help="a column that is in every model, with a coefficient of one")
    add(
        "--ridge",
        nargs="+",
        action="extend",
        type=float,
        metavar="LAMBDA",
        help="a penalty on the squared coefficients of standardised columns; the criterion cv chooses among several",
    )
    add("--dispersion", type=float, metavar="NUMBER", help="for a quasi family; by default that of the full model")
    add("--kinship", metavar="FILE", help="a table with a row and a column for each row of FILE")
    add("--missing", metavar="ACTION", help="drop, to leave out rows with missing values, or raise, to refuse them")


def _criterion(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the criterion").add_argument
    add(
        "--criterion",
        metavar="NAME",
        help="bic, aic, aicc, hq, cp, adj_r2, ric, ebic, ebic_r, or cv to cross-validate; "
        "by default BIC, or for wide data an extended BIC",
    )
    add("--folds", metavar="N|COLUMN", help="for cross-validation: how many folds, 10 by default, or their labels")
    add("--rule", metavar="RULE", help="for cv: min, or 1se for the smallest model within a standard error of that")
    add("--gamma", type=float, metavar="NUMBER", help="the weight of the extended BIC's extra penalty; 1 by default")
    add(
        "--sample-size",
        type=float,
        metavar="N",
        help="the n of the penalty; by default the rows, or for cox the events",
    )


def _constraints(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("constraints").add_argument
    add("--include", nargs="+", action="extend", metavar="TERM", help="terms to force in")
    add("--exclude", nargs="+", action="extend", metavar="TERM", help="terms to keep out")
    add("--min-size", type=int, metavar="N", help="the fewest columns that a model may have, without the intercept")
    add("--max-size", type=int, metavar="N", help="the most columns that a model may have, without the intercept")
    add("--hierarchy", action=argparse.BooleanOptionalAction, help="whether an interaction needs its margins")
    add("--signs", nargs="+", action="extend", metavar="TERM=SIGN", help="the signs to allow, as in price=- ads=+")
    lists: dict[str, Any] = {"nargs": "+", "action": "append", "metavar": "TERM"}
    add("--exclusive", **lists, help="terms of which a model may have only one; repeat the flag for another list")
    add("--requires", **lists, help="the first term enters only with all the others; repeat the flag for another")


def _search(parser: argparse.ArgumentParser, one_method: bool) -> None:
    add = parser.add_argument_group("the search").add_argument
    if one_method:
        add("--method", metavar="NAME", help=f"one of {', '.join(METHODS)}; auto by default")
        add("--effort", type=float, metavar="NUMBER", help="scales the work of auto, tabu and predictive; 1 by default")
        add("--alpha", type=float, metavar="NUMBER", help="the lasso's share of an elastic net, or bonferroni's level")
        add("--choose", metavar="RULE", help="picks a lasso's penalty: criterion, lambda.min or lambda.1se")
    else:
        add("--methods", nargs="+", action="extend", metavar="NAME", help=f"any of {', '.join(METHODS)}")
    add("--n-best", type=int, metavar="N", help="how many of the best models to list; 10 by default")
    add("--time-limit", type=float, metavar="SECONDS", help="stop then, with the best model so far")
    add("--seed", type=int, metavar="N", help="for the random choices of a search; 0 by default")
    add("--n-jobs", type=int, metavar="N", help="the number of threads; one for each core by default")
    add("--progress", action=argparse.BooleanOptionalAction, help="whether to show a progress bar")


def _question(parser: argparse.ArgumentParser, one_method: bool = True) -> None:
    parser.add_argument("file", metavar="FILE", help=_FILE)
    parser.add_argument("formula", metavar="FORMULA", help="the response and the candidates, as in R: 'y ~ . - id'")
    parser.add_argument("--json", action="store_true", help="print JSON instead of text")
    _model(parser)
    _criterion(parser)
    _constraints(parser)
    _search(parser, one_method)
    _reading(parser)


def _prediction(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", help="a file that varsel select --save wrote")
    add("file", metavar="FILE", help=f"the rows to predict: {_FILE}")
    add("--output", metavar="CSV", help="write to this file instead")
    add("--shrunken", action="store_true", help="use the coefficients of the lasso, or of the method predictive")
    add("--linear", action="store_true", help="give the linear predictor, such as the log-odds")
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
    select.add_argument("--report", metavar="HTML", help="write one page with the summary, runners-up and plots")

    _prediction(command("predict", "print a saved model's predictions as CSV", "MODEL FILE"))
    _question(command("compare", "run several methods, and tabulate what they choose"), one_method=False)
    _question(command("validate", "select, and check the result in R"))
    return main
