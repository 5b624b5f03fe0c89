"""What follows from the declarations of the options."""

from inspect import signature

import numpy as np
import pytest

import varsel

# Programs rely on these names and defaults.
RELEASED = {
    **{"method": "auto", "criterion": "auto", "family": "gaussian", "missing": "drop"},
    **{"min_size": 0, "hierarchy": True, "n_best": 10, "seed": 0, "executor": None},
    **dict.fromkeys(["sample_size", "dispersion", "ridge", "include", "exclude", "max_size", "signs", "exclusive"]),
    **dict.fromkeys(["requires", "weights", "offset", "kinship", "effort", "time_limit", "n_jobs", "progress"]),
}


def keywords(function):
    parameters = signature(function).parameters
    return {name: each.default for name, each in parameters.items() if each.kind is each.KEYWORD_ONLY}


@pytest.mark.parametrize(
    ("function", "data"), [(varsel.select, ["formula", "data"]), (varsel.select_arrays, ["X", "y"])]
)
def test_signatures_spell_out_every_option(function, data):
    assert keywords(function).items() >= RELEASED.items()
    assert list(signature(function).parameters) == [*data, *keywords(varsel.select)]


def test_estimators_have_the_options_that_say_nothing_of_the_rows():
    lacking = {"weights", "offset", "kinship", "missing", "hierarchy", "n_best", "seed", "progress", "executor"}
    expected = {name: RELEASED[name] for name in RELEASED.keys() - lacking}
    expected |= {"family": "auto", "shrunken": "auto", "random_state": 0}
    estimator = varsel.sklearn.SubsetRegressor()
    assert estimator.get_params() == keywords(type(estimator))
    assert estimator.get_params().items() >= expected.items()


def test_an_unknown_keyword_is_a_type_error_with_a_hint():
    with pytest.raises(TypeError, match=r"select_arrays\(\) got an unexpected keyword argument 'maxsize'.*max_size"):
        varsel.select_arrays(np.eye(4), np.arange(4), maxsize=1)
