"""Whatever a formula holds, nothing but a result or a VarselError comes out."""

import os
import re
import warnings

import numpy as np
from formula_grammar import mixed_table, random_formulas

import varsel
from varsel._formula.functions import FUNCTIONS
from varsel._formula.syntax import parse_expression, parse_formula, unparse
from varsel._options.options import Options
from varsel._pipeline import design_of
from varsel._support.errors import Notes

EXAMPLES = int(os.environ.get("EXAMPLES", 0))
VALUES = (
    "a w k m g o t l u day 0 1 2 3 -1 0.5 1e300 1e-320 99999999999999999999999 2L TRUE FALSE NA NULL Inf . 'q' '' '2'"
)
VALUES = [
    *VALUES.split(),
    "c()",
    "c(1, 2)",
    "c('p', 1)",
    "c(NA, 1)",
    "poly(a, 2)",
    "Treatment()",
    "(a * NA)",
    "(a / 0)",
]
KEYWORDS = "x df knots degree levels labels breaks na.rm raw center ref Boundary.knots extrapolation constraints by sep"
OPERATORS = ["+", "-", "*", "/", "^", ":", "%%", "%/%", "%in%", "<", "==", "!=", "&", "|"]
SYMBOLS = [*OPERATORS, *"()[]{},=~!`'\"\\$é٣\0", "offset(", "strata(", "Q(", "::"]


def any_expression(random, depth=0):
    def pick(options):
        return options[random.integers(len(options))]

    if depth and random.random() < 0.3 + 0.2 * depth:
        return pick(VALUES)
    if depth and random.random() < 0.4:
        return f"{any_expression(random, depth + 1)} {pick(OPERATORS)} {any_expression(random, depth + 1)}"
    arguments = [pick(VALUES[:10])] * (random.random() < 0.6)
    for _ in range(random.integers(3)):
        arguments.append(f"{pick(KEYWORDS.split())}=" * (random.random() < 0.25) + any_expression(random, depth + 1))
    return (
        f"{pick([*FUNCTIONS, *['I', 'bs', 'ns', 'cr', 'cut', 'factor', 'poly', 'ifelse'] * 4])}({', '.join(arguments)})"
    )


def mutated(formula, random):
    tokens = re.findall(r"[\w.]+|'[^']*'|%\w*%|[<>=!]=|\S", formula)
    for _ in range(random.integers(1, 3)):
        at = random.integers(len(tokens))
        options = VALUES if re.match(r"[\w']", tokens[at]) else SYMBOLS
        tokens[at] = options[random.integers(len(options))] if random.random() < 0.9 else ""
    return " ".join(tokens)


def odd_formulas(count, seed):
    random = np.random.default_rng(seed)
    for formula in random_formulas(count // 2, seed):
        yield mutated(formula, random)
        yield f"y ~ {any_expression(random)}"


def read_and_predict(formula, data):
    for side in parse_formula(formula):
        assert parse_expression(unparse(side)) == side
    design = design_of(Options(), data, formula, None, Notes(quiet=True))
    recipe, columns = design.model(range(len(design.places)))
    again = recipe.read(data[design.sample.used_rows].head(2), [], None)[0]
    np.testing.assert_allclose(again, columns[:2], atol=1e-9 * np.abs(columns).max(initial=1))
    for rows in (data.head(0), data.head(2).assign(a=np.nan, g=None, k="?", l=3)):
        recipe.read(rows, [], None)


def test_odd_formulas():
    data, failures = mixed_table(30, 0).assign(day=np.datetime64("2020-01-01") + np.arange(30)), []
    count, n_read = EXAMPLES or 1500, 0
    for formula in odd_formulas(count, EXAMPLES):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", varsel.VarselWarning)
                read_and_predict(formula, data)
            n_read += 1
        except varsel.VarselError:
            pass
        except Exception as error:
            failures.append(f"{formula}: {error!r}")
    assert not failures, "\n".join(failures)
    assert n_read > 0.05 * count
