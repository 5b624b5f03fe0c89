"""Reading what varsel has saved."""

import json
import os
from pathlib import Path
from typing import Any

from varsel._result import storage
from varsel._result.result import Result
from varsel._support.errors import StorageError
from varsel._tall import moments


def load(path: str | os.PathLike[str]) -> Any:
    """Read a result or moments from a file that varsel saved.

    The file is JSON, and reading it runs no code. Files of earlier versions of varsel can be read too.

    Parameters
    ----------
    path : str or path-like
        A file that `Result.save` or `Moments.save` wrote.

    Returns
    -------
    Result or Moments
        What was saved. A result can summarise and predict as before. It lacks the columns that were not chosen, so it
        cannot repeat its search, as `Result.stability` and `Result.cross_validate` do.

    Raises
    ------
    StorageError
        If the file cannot be read, is damaged, or is in a newer format than this version knows.

    Examples
    --------
    >>> fit = varsel.select("y ~ .", varsel.simulate.sparse(200, 10, n_effects=3).data)
    >>> fit.save("model.json")
    >>> varsel.load("model.json").selected
    ['x0', 'x4', 'x9']
    """
    source = repr(os.fspath(path))
    try:
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise StorageError(f"Cannot read {source}: {error.strerror}.") from error
    except (ValueError, RecursionError) as error:
        raise StorageError(f"{source} is not a model that varsel saved, or is cut short: {error}.") from error
    if isinstance(document, dict) and document.get("format") == moments.FORMAT:
        return moments.Moments(moments.decode(document, source))
    return Result(storage.decode(document, source))
