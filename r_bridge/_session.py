"""The embedded R, and the passing of values. The only code that R parses is that of the files beside this."""

import os
import threading
import warnings
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from varsel._families.family import Family
from varsel._support.errors import MissingDependencyError, VarselError

_lock = threading.Lock()


class RError(VarselError):
    """R could not do what it was asked. The message has the error that R gave."""


@cache
def _r() -> tuple[Any, Any]:
    """rpy2, and an environment with the functions of the .R files that the bridge calls."""
    libraries = os.environ.get("LD_LIBRARY_PATH")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of environment variables that R sets
            from rpy2 import robjects
    except Exception as error:  # without a working R, rpy2 fails in many ways
        raise MissingDependencyError(
            f"The R bridge needs R and rpy2, which did not load ({type(error).__name__}: {error}). Install R with its "
            "packages, on Debian by: apt-get install r-base-dev r-cran-leaps r-cran-glmnet. Then install varsel's "
            '"r" extra, or: pip install rpy2. For R before 4.5: pip install "rpy2>=3.5.17,<3.6"'
        ) from error
    finally:  # with R's library path, the processes that this one starts could load another Python's library
        os.environ.pop("LD_LIBRARY_PATH", None)
        os.environ.update({} if libraries is None else {"LD_LIBRARY_PATH": libraries})
    functions = robjects.baseenv["new.env"](parent=robjects.baseenv["asNamespace"]("stats"))
    for name in ("R/families.R", "peers.R", "glmnet.R", "robust.R", "mixed.R"):
        robjects.baseenv["sys.source"](str(Path(__file__).parent / name), functions)
    return robjects, functions


def _to_r(value: Any) -> Any:
    """A dict is a named list, a list an unnamed one, and an array a vector or a matrix."""
    r = _r()[0].rinterface
    if value is None:
        return r.NULL
    if isinstance(value, dict | list):
        result = r.ListSexpVector([_to_r(item) for item in (value.values() if isinstance(value, dict) else value)])
        if isinstance(value, dict):
            result.names = r.StrSexpVector(list(value))
        return result
    if isinstance(value, str) or (isinstance(value, np.ndarray) and value.dtype.kind in "UO"):
        return r.StrSexpVector([value] if isinstance(value, str) else value.tolist())
    if isinstance(value, bool):
        return r.BoolSexpVector([value])
    flat = np.array(value, dtype=float).ravel(order="F")
    result = r.FloatSexpVector.from_memoryview(flat.data) if flat.size else r.FloatSexpVector([])
    if np.ndim(value) == 2:
        result.do_slot_assign("dim", r.IntSexpVector(value.shape))
    return result


def _from_r(value: Any) -> Any:
    r = _r()[0].rinterface
    if isinstance(value, r.ListSexpVector):
        items = [_from_r(item) for item in value]
        return dict(zip(value.names, items, strict=True)) if "names" in value.list_attrs() else items
    if isinstance(value, r.StrSexpVector):
        return value[0]
    shape = tuple(value.do_slot("dim")) if "dim" in value.list_attrs() else -1
    return np.array(list(value), dtype=float).reshape(shape, order="F")


def call(function: str, package: str = "stats", *, convert: bool = True, **arguments: Any) -> Any:
    """Call one of those functions. It answers with numbers or words, in lists; or without `convert` with any object."""
    with _lock:
        robjects, functions = _r()
        with robjects.default_converter.context():
            attempt = robjects.rinterface.SexpEnvironment(functions)["attempt"]
            status, value = attempt(_to_r(function), _to_r(package), _to_r(arguments))
            if status[0] == "missing":
                raise MissingDependencyError(
                    f"This needs the R package {package}: install.packages('{package}') in R, or on Debian "
                    f"apt-get install r-cran-{package.lower()}."
                )
            if status[0] == "error":
                raise RError(f"R failed in {function.removeprefix('run_')}: {value[0].strip()}")
            return _from_r(value) if convert else robjects.default_converter.rpy2py(value)


class RFitter(NamedTuple):
    name: str
    package: str


def fitter_of(family: Family) -> RFitter:
    """The R function that fits this family."""
    return RFitter(**call("run_fitter", family=family.name))
