"""What the user has said of the rows beyond the model: clusters, a sampling design, unequal variances, or an order."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from varsel._data.responses import Essentials
from varsel._data.units import SamplingUnits
from varsel._options.options import Options
from varsel._options.survey import Survey
from varsel._support.errors import DataError, DegenerateFitWarning, Notes, count_of, names_of

# With fewer independent clusters than this, robust variances are so noisy that false terms enter.
_FEW_CLUSTERS = 30


def _numbered(labels: np.ndarray) -> np.ndarray:
    return np.unique(labels, return_inverse=True)[1]


@dataclass(frozen=True, eq=False)
class Dependence:
    # What asked for it, as a message names that.
    option: str
    # "HC0", "HC1", "HC3", "HAC" or "survey".
    cov_type: str
    # For each row, the number of its cluster, from 0 and without gaps. None if there are no clusters.
    clusters: np.ndarray | None = None
    # Of a survey: for each cluster the number of its stratum, and for each stratum how many clusters were drawn.
    # Those include the clusters that have no usable row.
    strata: np.ndarray | None = None
    n_drawn: np.ndarray | None = None

    @property
    def n_clusters(self) -> int:
        return 0 if self.clusters is None else int(self.clusters.max()) + 1

    @property
    def df(self) -> int | None:
        """The degrees of freedom of variances between clusters."""
        if self.clusters is None:
            return None
        return max(self.n_clusters - (1 if self.n_drawn is None else len(self.n_drawn)), 1)

    def on_rows(self, rows: np.ndarray) -> "Dependence":
        """A resample may have one cluster of a stratum, so its variances ignore the strata, and err upwards."""
        if self.clusters is None:
            return self
        return replace(self, clusters=_numbered(self.clusters[rows]), strata=None, n_drawn=None)

    def units(self, given: SamplingUnits) -> SamplingUnits:
        """What resampling keeps together. The groups `given` by the user's folds serve if they part no cluster."""
        n_rows = len(given.numbers)
        if self.clusters is None:
            return SamplingUnits.blocks(n_rows) if self.cov_type == "HAC" and not given.are_groups else given
        return SamplingUnits(self.clusters, self.n_clusters < n_rows, self.strata).or_larger(given)

    def require_several_clusters(self) -> None:
        if self.n_clusters == 1:
            raise DataError(
                f"With {self.option} the rows must fall in at least two clusters, and these are all in one."
            )

    def remark(self, notes: Notes) -> None:
        if self.df is None or self.df + 1 >= _FEW_CLUSTERS:
            return
        notes.warn(
            DegenerateFitWarning,
            f"Too few clusters: {self.n_clusters:,} give the variances only {count_of(self.df, 'degree')} of freedom. "
            f"With fewer than {_FEW_CLUSTERS} clusters the standard errors are themselves uncertain, and false terms "
            "enter more often than the criterion intends.",
        )


class DependenceReader:
    """Reads the weights and the labels on all the rows, so that their gaps count among the `essentials`."""

    def __init__(self, options: Options, essentials: Essentials) -> None:
        self._options, self._survey = options, options.weights if isinstance(options.weights, Survey) else None
        cluster, strata = (self._survey.cluster, self._survey.strata) if self._survey else (options.cluster, None)
        weights = self._survey.weights if self._survey else options.weights
        self.weights = None if weights is None else essentials.column(weights, "weights")[1].numbers("weights")
        self._clusters = None if cluster is None else essentials.labels(cluster, "cluster")[0]
        self._strata: np.ndarray | None = None
        self._stratum_names: pd.Index | None = None
        if strata is not None:
            self._strata, self._stratum_names = essentials.labels(strata, "strata")

    def on_rows(self, used: np.ndarray) -> Dependence | None:
        """`used` flags the rows."""
        option, cov_type = self._options.robust_option, self._options.cov_type
        if option is None:
            return None
        if self._survey:
            return self._design(option, used)
        clusters = None if self._clusters is None else _numbered(self._clusters[used])
        return Dependence(option, cov_type or self._options.model_family.cluster_cov_type, clusters)

    def rescaled(self, weights: np.ndarray | None, used: np.ndarray) -> np.ndarray | None:
        """As in svyglm, a survey's weights have a mean of 1. These `weights` may be its own times numbers of trials."""
        if self._survey is None or self.weights is None or weights is None or not used.any():
            return weights
        return weights / self.weights[used].mean()

    def _design(self, option: str, used: np.ndarray) -> Dependence:
        labels = np.arange(len(used)) if self._clusters is None else self._clusters
        strata = np.zeros(len(used), int) if self._strata is None else self._strata
        keys, is_known = strata * len(used) + labels, (labels >= 0) & (strata >= 0)
        n_drawn = np.bincount(np.unique(keys[is_known]) // len(used))
        own_keys, clusters = np.unique(keys[used], return_inverse=True)
        own_strata, strata_of_clusters = np.unique(own_keys // len(used), return_inverse=True)
        lonely = own_strata[n_drawn[own_strata] == 1]
        if len(lonely) and self._stratum_names is not None:
            raise DataError(
                "A stratum needs two primary sampling units to have a variance, and these have only one: "
                f"{names_of(self._stratum_names[lonely].tolist())}. Merge each with a similar stratum."
            )
        if len(lonely):
            raise DataError("A Survey needs at least two primary sampling units, and these rows are all in one.")
        return Dependence(option, "survey", clusters, strata_of_clusters, n_drawn[own_strata])
