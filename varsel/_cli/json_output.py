"""What --json prints."""

import json
import math
from typing import Any

import pandas as pd

from varsel._result.result import Result

_ALWAYS = ("selected", "formula", "family", "method", "criterion", "score", "proven", "gap", "stopped_by", "nobs")
_MEASURES = ("sample_size", "ridge", "llf", "aic", "bic")
_OF_SOME_FAMILIES = ("link", "theta", "shape", "dispersion", "concordance", "classes", "thresholds")


def _plain(value: Any) -> Any:
    if isinstance(value, pd.Series | pd.DataFrame | dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(document: Any) -> None:
    print(json.dumps(_plain(document), indent=2, allow_nan=False))


def describe(fit: Result) -> dict[str, Any]:
    document = {name: getattr(fit, name) for name in (*_ALWAYS, *_MEASURES, *_OF_SOME_FAMILIES) if hasattr(fit, name)}
    document |= {"coefficients": fit.params, "std_errors": fit.bse, "p_values": fit.pvalues}
    if fit._record.recipe.random:
        document["variance_components"] = fit.variance_components.reset_index().to_dict("records")
    if fit.shrunken_params is not None:
        document["shrunken_coefficients"] = fit.shrunken_params
    if fit.cv_table is not None:
        document["cv_table"] = fit.cv_table.to_dict("records")
    if fit._record.average:
        document["inclusion"] = fit.inclusion()
    return document | {"models": fit.models.to_dict("records"), "notes": fit._selection.notes}
