"""An object of every public class. Run under a release, `python picklable.py FILE` stores that release's pickles."""

import lzma
import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import varsel
from varsel.r_bridge._validate import Check

# Every kind of node and of remembered basis that a recipe can hold.
FORMULA = "y ~ a + g + poly(b, 2) + ns(c, df=2) + I(-(a + 1)^2) + ifelse(g == 'u', b, 0) + cut(d, 2) + offset(o)"


def rows():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(40, 5)).round(1), columns=list("abcdo")).assign(g=list("uvwv") * 10)
    return data.assign(y=(2 * data.a + data.b + (data.g == "u") + rng.normal(size=40)).round(1))


def _settings():
    """Those with their defaults, errors and warnings, and some with settings of their own."""
    returned = ("Average", "CrossValidation", "Moments", "Penalty", "PenaltyPath", "Result", "Screening")
    classes = {name: kind for name in varsel.__all__ if isinstance(kind := getattr(varsel, name), type)}
    found = {name: kind("Its text.") for name, kind in classes.items() if issubclass(kind, Exception)}
    for name in classes.keys() - found.keys() - set(returned):
        try:
            found[name] = classes[name]()
        except TypeError:  # it has no defaults
            continue
    labels = pd.Series([0, 1] * 20)
    return found | {
        "Penalty": varsel.Penalty(np.log1p),
        "CV with labels": varsel.CV(labels, "1se"),
        "Lasso with labels": varsel.Lasso("lambda.min", folds=[0, 1, 2, 3] * 10),
        "RError": varsel.r_bridge.RError("Its text."),
    }


def objects():
    data = rows()
    X, y = data[list("abcd")], data.y
    fit = varsel.select(FORMULA, data)
    logistic = varsel.select("I(y > 0) ~ a + b + g", data, family="binomial")
    sklearn, quick_ic = varsel.sklearn, varsel.quick_ic
    return _settings() | {
        "Result": fit,
        "summary": fit.summary(),
        "statsmodels": fit.to_statsmodels(),
        "logistic statsmodels": logistic.to_statsmodels(),
        "Average": fit.average(),
        "logistic Average": logistic.average(),
        "CrossValidation": logistic.cross_validate(folds=2),
        "PenaltyPath": varsel.select("y ~ a + b", data, method="lasso").path,
        "Screening": varsel.select_arrays(X, y, method=varsel.SIS(keep=2)).screening,
        "Moments": varsel.scan("y ~ a + b + g", data),
        "SubsetRegressor": sklearn.SubsetRegressor(method=varsel.Stepwise()).fit(X, y),
        "SubsetClassifier": sklearn.SubsetClassifier(criterion=varsel.EBIC()).fit(X, y > 0),
        "SubsetSelector": sklearn.SubsetSelector().fit(X, y),
        "FactorAnalysis": quick_ic.FactorAnalysis().fit(X.assign(y=y)),
        "FactorMixture": quick_ic.FactorMixture(2, 1).fit(X),
        "GaussianMixture": quick_ic.GaussianMixture(2).fit(X),
        "VARResult": quick_ic.var(X, 1),
        "Simulation": varsel.simulate.sparse(10, 3, n_effects=1),
        "Report": varsel.r_bridge.Report((Check("lm", "passed", "They agree."),)),
    }


def behaviour(name, item):
    """Numbers or text that show whether the object is whole."""
    data = rows()
    X = data[list("abcd")]
    if isinstance(item, Exception):
        return item.args
    match name.split()[-1]:
        case "Result" | "Average" | "statsmodels":
            return np.asarray(item.predict(data)).tolist()
        case "summary":
            return item.as_html()
        case "CrossValidation":
            return [item.error, *item.predictions]
        case "PenaltyPath":
            return [item.lambda_, *item.params.iloc[-1]]
        case "Screening":
            return [*item.survivors, *item.by_gamma["score"]]
        case "Moments":
            return varsel.select_moments(item).params.tolist()
        case "SubsetRegressor" | "SubsetClassifier":
            return item.predict(X).tolist()
        case "SubsetSelector":
            return item.get_support().tolist()
        case "FactorAnalysis":
            return item.score(X.assign(y=data.y))
        case "FactorMixture" | "GaussianMixture":
            return item.score(X)
        case "VARResult":
            return item.forecast(steps=1).iloc[0].tolist()
        case "Simulation":
            return item.data.iloc[0].tolist()
        case "Report":
            return str(item)
    option = "criterion" if isinstance(item, varsel.CV | varsel.EBIC | varsel.Penalty) else "method"
    return varsel.select("y ~ a + b + c", data, n_jobs=1, **{option: item}).selected


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    stored = {name: (pickle.dumps(item), behaviour(name, item)) for name, item in sorted(objects().items())}
    Path(sys.argv[1]).write_bytes(lzma.compress(pickle.dumps(stored)))
