"""Turns the documents of earlier format versions into today's. docs/formats.md describes the versions."""

from typing import Any

import numpy as np

from varsel._families.gaussian import gaussian_llf
from varsel._result.aliasing import aliasing_of
from varsel._support.packing import pack, unpack

Document = dict[str, Any]


def _estimates_from_version_1(old: Document, intercept: bool) -> Document:
    n, count, deviance, is_gaussian = old["nobs"], len(old["params"]), old["ssr"], old["saturated_llf"] is None
    covariance, centre, centre_variance = (
        unpack(old["unscaled_covariance"], count, count),
        np.zeros(len(old["kept"])),
        0.0,
    )
    if intercept:
        errors = np.sqrt(covariance.diagonal()[1:])
        correlations = covariance[1:, 1:] / np.outer(errors, errors)
        centre = (
            -np.linalg.lstsq(np.asarray_chkfinite(correlations), covariance[0, 1:] / errors, rcond=None)[0] / errors
        )
        is_plain = is_gaussian and not old["sum_log_weights"]
        centre_variance = 1 / n if is_plain else max(0.0, float(covariance[0, 0] + centre @ covariance[0, 1:]))
    return {key: old[key] for key in ("kept", "params", "unscaled_covariance", "nobs")} | {
        "centre": centre.tolist(),
        "centre_variance": centre_variance,
        "intercept": intercept,
        "n_predictors": 1,
        "scale": deviance / (n - count) if is_gaussian else 1.0,
        "scale_is_estimated": is_gaussian,
        "df_resid": n - count,
        "n_parameters": count,
        "sample_size": n,
        "llf": gaussian_llf(deviance, n, old["sum_log_weights"])
        if is_gaussian
        else old["saturated_llf"] - deviance / 2,
        "deviance": deviance,
        "null_deviance": old["total"],
        "pearson_chi2": deviance if is_gaussian else old["pearson_chi2"],
        "details": {},
    }


def _aliasing_from_version_1(old: Document) -> Document | None:
    """Only the rows can tell."""
    if old["rows"] is None:
        return None
    columns = np.asarray_chkfinite(unpack(old["rows"]["columns"], old["estimates"]["nobs"], -1))
    aliasing = aliasing_of(columns, old["estimates"]["kept"], old["recipe"]["intercept"])
    return None if aliasing is None else {key: pack(values) for key, values in vars(aliasing).items()}


def _from_version_1(old: Document) -> Document:
    def with_loss(model: Document) -> Document:
        return {"loss" if key == "rss" else key: value for key, value in model.items()}

    selection = old["selection"]
    return old | {
        "version": 2,
        "average": None,
        "cv": None,
        "ridge": 0.0,
        "recipe": old["recipe"] | {"strata": []},
        "estimates": _estimates_from_version_1(old["estimates"], old["recipe"]["intercept"]),
        "aliasing": _aliasing_from_version_1(old),
        "selection": selection
        | {"bounds": [], "sizes_proven": "The models of every size in by_size are proven too." in selection["notes"]}
        | {key: list(map(with_loss, selection[key])) for key in ("models", "by_size")},
        "path": old["path"] and old["path"] | {"details": None, "standard_deviations": None},
        "rows": old["rows"] and old["rows"] | dict.fromkeys(["levels", "trials", "times", "strata"]),
    }


def _from_version_2(old: Document) -> Document:
    """A link of None is the family's default."""
    in_recipes: Document = {"random": [], "filler": None, "absorbed": []}
    return old | {
        "version": 3,
        "link": None,
        "recipe": old["recipe"] | in_recipes,
        "estimates": old["estimates"] | dict.fromkeys(["random", "cov_type", "df_clusters", "pooling"]),
        "average": old["average"] and old["average"] | {"recipe": old["average"]["recipe"] | in_recipes},
        "rows": old["rows"] and old["rows"] | {"random": []},
    }


def upgraded(document: Document) -> Document:
    if document["version"] == 1:
        document = _from_version_1(document)
    return _from_version_2(document) if document["version"] == 2 else document
