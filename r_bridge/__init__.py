"""Checks varsel against a real R, through rpy2.

    print(varsel.r_bridge.validate(fit))

Importing this needs neither R nor rpy2; calling it does.
"""

from pathlib import Path

from varsel._support.pickling import pickle_in as _pickle_in

from ._export import to_r
from ._glmnet import cv_glmnet, glmnet
from ._peers import leaps, lm, step
from ._session import RError
from ._validate import Check as _Check
from ._validate import Report, validate

#: The file that an R session sources to get ``varsel_select`` and ``varsel_select_covariance``.
R_FILE = str(Path(__file__).with_name("varsel.R"))

__all__ = ["R_FILE", "RError", "Report", "cv_glmnet", "glmnet", "leaps", "lm", "step", "to_r", "validate"]

_pickle_in(__name__, _Check=_Check)
