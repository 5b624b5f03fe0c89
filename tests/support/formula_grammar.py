"""Random formulas over mixed columns, which both R and varsel should be able to read."""

import re

import numpy as np
import pandas as pd

# A symbol in angle brackets is replaced by one of its forms; deep in a formula, by one of those before the None.
GRAMMAR = {
    "x": ["a", "b", "w", "x.1"],
    "number": [
        "<x>", "k", "m", "2", "0.5", None,
        "<number> + <number>", "<number> - <number>", "<number> * <number>", "<number> / w", "-<number>",
        "(<number>)", "<x>^2", "w^-<number>", "-k^2", "k %% 2", "<x> %/% 0.5", "abs(<number>)", "log(w)", "log(w, 2)",
        "log(base=3, w)", "sqrt(w)", "plogis(<number>)", "round(<x>, 1)", "round(<number>)", "floor(<number>)",
        "pmin(<number>, <number>)", "pmax(m, <number>, na.rm=TRUE)", "ifelse(<logical>, <number>, <number>)",
        "ifelse(<logical>, <number>, NA)", "(<logical>)", "as.numeric(<logical>)", "as.integer(<number>)",
        "as.numeric(<factor>)", "as.numeric(as.character(n))", "<summary>", "cut(<x>, 3, labels=FALSE)",
    ],
    "summary": [
        "mean(<x>)", "median(<x>)", "sd(<x>)", "var(<x>)", "min(<x>)", "max(<x>, 1)", "sum(l)", "IQR(<x>)", "mad(<x>)",
        "mean(m, na.rm=TRUE)", "quantile(<x>, 0.3)", "weighted.mean(<x>, w)", "mean(k)", "median(k)",
    ],
    "logical": [
        "l", "u", "<x> > 1", "m <= 0", "is.na(m)", "g == 'q'", "'hi' != h", "k == 2", "k == '2'", "n == 8", None,
        "<logical> & <logical>", "<logical> | <logical>", "!<logical>", "(<logical>)", "xor(<logical>, <logical>)",
        "<x> > <summary>", "<x> - 1 < <x> * 2", "t %in% c('c', 'd')", "k %in% 1:2", "!m %in% c(0, NA)", "o >= 'mid'",
        "'low' < o", "t == 'd'", "is.na(t)", "as.logical(k - 2)", "as.character(g) == t", "l == TRUE",
        "cut(a, c(-Inf, 0, 1, Inf), ordered_result=TRUE) > '(-Inf,0]'", "ordered(k) > 1",
    ],
    "factor": [
        "g", "o", "n", "factor(k)", "factor(h)", "factor(t)", "factor(g)", "as.factor(g)", None,
        "factor(k, labels=c('one', 'two', 'three'))", "factor(k, levels=3:1)", "factor(k, c('2', '1', '3'))",
        "factor(k, c(3, 1, 2), c('x', 'y', 'x'))", "factor(h, labels='level')", "factor(<logical>)", "ordered(k)",
        "factor(l, labels=c('no', 'yes'))", "relevel(g, 'q')", "relevel(factor(k), ref='3')", "relevel(n, 2)",
        "droplevels(g)", "addNA(t)", "factor(t, exclude=NULL)", "interaction(<factor>, h)",
        "interaction(l, k, sep='_')",
        "interaction(g, h, drop=TRUE)", "interaction(h, o, lex.order=TRUE)", "cut(<x>, 3)", "cut(m, 2, right=FALSE)",
        "cut(<x>, c(-Inf, 0.7, 1, Inf))", "cut(k, 1:3, include.lowest=TRUE)", "cut(a, seq(-1, 1, by=0.5))",
        "cut(k, c(1, 2, 3), right=FALSE, include.lowest=TRUE, labels=c('s', 'l'))",
        "cut(<x>, quantile(b, seq(0, 1, length.out=4)), include.lowest=TRUE)", "cut(w, breaks=(0:3) * 1.5)",
        "factor(ifelse(<logical>, 'yes', 'no'))", "relevel(factor(a > 0), 'TRUE')",
    ],
    "basis": [
        "poly(<x>, 2)", "poly(<x>, deg=3, raw=TRUE)", "poly(a, w, degree=2)", "poly(log(w), 2)", "bs(<x>, df=5)",
        "bs(m, 4, degree=2)", "bs(a, knots=c(0.5, -0.5))", "bs(<x>, degree=1, knots=1)", "bs(<x>, 5, intercept=TRUE)",
        "bs(a, df=5, Boundary.knots=c(-1, 1))", "ns(<x>, 3)", "ns(m, df=2)", "ns(<x>, df=4, intercept=TRUE)",
        "splines::ns(a, knots=quantile(a, c(0.3, 0.6)))", "ns(a, 3, Boundary.knots=c(-1, 1.5))", "ns(<x>)",
        "bs(pmax(a, 0), df=6)", "bs(pmin(a, 0), df=6)", "bs(k, 5, degree=2)", "ns(round(a), 3)",
        "scale(<x>)", "scale(m, scale=FALSE)", "scale(<x>, center=FALSE)", "scale(<x>, 1, 2)", "cbind(a, w^2)",
    ],
    "variable": [
        "<x>", "<x>", "m", "h", "t", "l", "u", "I(<x> + <number>)", "I(<number> * <x>)", "I(<logical>)", "I(<logical>)",
        "<factor>", "<factor>", "<factor>", "<basis>", "<basis>", "ifelse(<logical>, h, 'other')",
    ],
    "plain": ["a", "b", "g", "h", "l", "o", "I(w > 1)"],
    "terms": [
        "<variable>", "<variable>", "<variable> + <variable>", "<variable> * <plain>", "<plain>:<variable>",
        "<plain> / <variable>", "(<plain> + <plain> + <variable>)^2", "<plain> + <variable> %in% <plain>",
        "<plain>:<plain> + <plain>:<plain>", "<plain> * <plain> * <plain> - <plain>", "(<plain> + <plain>):<plain>",
        "(<plain> + <plain>:<plain> + <plain> + <plain>)^3", "<variable> + offset(<x> + <number>)",
    ],
    "side": ["<terms>", "<terms>", "<terms>", "<terms> - 1", "0 + <terms>"],
}  # fmt: skip
CATEGORIES = {"g": ["r", "unused", "p", "q"], "o": ["low", "mid", "high"], "n": ["8", "4", "6"]}


def expansion(symbol, random, depth=0):
    forms = GRAMMAR[symbol]
    forms = forms[: forms.index(None)] if None in forms and depth > 4 else [form for form in forms if form]
    form = forms[random.integers(len(forms))]
    return re.sub(r"<([a-z]+)>", lambda found: expansion(found[1], random, depth + 1), form)


def random_formulas(count, seed):
    random = np.random.default_rng(seed)
    return [f"y ~ {expansion('side', random)}" for _ in range(count)]


def mixed_table(n, seed, spread=1.0):
    """m, t and u have gaps. h and t are text, and l and u logical."""
    random = np.random.default_rng(seed)
    numbers = {name: (spread * random.normal(size=n)).round(2) for name in ("a", "b", "x.1", "m", "y")}
    data = pd.DataFrame(numbers).assign(
        w=np.exp(spread * random.uniform(-1, 1, n)).round(2), k=random.integers(1, 4, n)
    )
    for name, levels in CATEGORIES.items():
        used = [level for level in levels if level != "unused"]
        data[name] = pd.Categorical(random.choice(used, n), levels, ordered=name == "o")
    data = data.assign(h=random.choice(["lo", "hi"], n), t=random.choice(list("cdp"), n), l=random.random(n) < 0.5)
    data["u"] = pd.array(random.random(n) < 0.5, "boolean")
    return data.assign(**{name: data[name].mask(random.random(n) < 0.08) for name in "mtu"})
