"""The columns of polars and pyarrow, and the imputations of R's mice, as pandas holds them."""

from typing import Any

import pandas as pd


def package_of(value: Any) -> str:
    return type(value).__module__.partition(".")[0]


def _from_polars(column: Any) -> Any:
    kind = type(column.dtype).__name__
    if kind == "Enum":
        return pd.Categorical(column.to_list(), column.dtype.categories.to_list(), ordered=True)
    if column.dtype.is_nested():
        return pd.Series(column.to_list(), dtype=object).to_numpy()
    if kind in ("Int128", "UInt128"):  # NumPy has no such types
        return column.cast(float).to_numpy()
    # Through NumPy, whole numbers with gaps would become floats, and their levels would change names.
    return pd.array(column.to_list()) if column.dtype.is_integer() and column.null_count() else column.to_numpy()


def is_ordered_dictionary(dtype: Any) -> bool:
    """Whether a column of pandas holds Arrow's counterpart of an ordered Categorical."""
    return isinstance(dtype, pd.ArrowDtype) and getattr(dtype.pyarrow_dtype, "ordered", False)


def pandas_column(values: Any) -> Any:
    """A column of another library as an array, with its levels in their order. Anything else is left as it is."""
    if package_of(values) == "polars" and hasattr(values, "dtype"):
        return _from_polars(values)
    if package_of(values) == "pyarrow" and getattr(getattr(values, "type", None), "ordered", False):
        return values.to_pandas().array
    if isinstance(values, pd.Series) and is_ordered_dictionary(values.dtype):
        return pd.Series(pandas_column(values.array.__arrow_array__()), values.index, name=values.name)
    return values


def is_mids(value: Any) -> bool:
    """Whether it holds the imputations of R's mice, through rpy2."""
    return package_of(value) == "rpy2" and "mids" in getattr(value, "rclass", ())


def completed_by_mice(mids: Any) -> list[pd.DataFrame]:
    from rpy2 import robjects
    from rpy2.robjects import pandas2ri

    with robjects.default_converter.context():
        tables = list(robjects.r("mice::complete")(mids, "all"))
    with (robjects.default_converter + pandas2ri.converter).context() as converter:
        return [converter.rpy2py(table) for table in tables]
