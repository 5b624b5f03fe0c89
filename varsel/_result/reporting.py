"""The methods of a result that set the chosen model beside its rivals."""

import pandas as pd

from varsel._result import model_table
from varsel._result.claims import Claims
from varsel._support.checks import check_number
from varsel._support.errors import ConvergenceWarning, DataError, Notes, OptionError


class Reporting(Claims):
    def model_table(self, delta: float | None = None) -> pd.DataFrame:
        """List the best models with their log-likelihoods and weights, as in multimodel inference.

        Parameters
        ----------
        delta : float, optional
            List every model whose score is within this of the best. That takes another search, within the selection's
            `time_limit`, unless `models` is known to have them all. By default the models are those of `models`.

        Returns
        -------
        pandas.DataFrame
            A row for each model, the best first, with these columns:

            - `terms` are its terms.
            - `df` counts its parameters as R's ``logLik`` does, with every variance.
            - `llf` is its maximum log-likelihood. After robust errors, imputation or a ridge that takes the data, so a
              loaded result has it only for the chosen model, and NaN for the others.
            - `score` is the criterion, and `delta` its distance from the best.
            - `weight` is exp(-delta / 2), as a share of the table's total. Under AIC these are Akaike weights.

            ``attrs["proven"]`` says whether it is certain that no model that belongs in the table is missing.

        Warns
        -----
        ConvergenceWarning
            If `delta` is given and the list could not be proven complete.

        Examples
        --------
        >>> fit = varsel.select("y ~ .", varsel.simulate.sparse(200, 10, n_effects=3).data)
        >>> fit.model_table(delta=4).round(2)
                      terms  df     llf   score  delta  weight
        0      (x0, x4, x9)   5 -391.06  803.31   0.00    0.69
        1  (x0, x4, x8, x9)   6 -389.20  804.89   1.58    0.31
        """
        record, selection = self._record, self._record.selection
        if selection.criterion in ("cv", "adj_r2"):
            raise OptionError(
                f"criterion={selection.criterion!r} gives models no weights. See fit.models, or select with 'aicc'."
            )
        models, is_proven = selection.models, model_table.is_proven_list(selection)
        if delta is not None:
            check_number("delta", delta, zero=True)
            if self._analysis is not None:
                found, has_all = self._analysis.models_within(delta)
                models = found.models
                is_proven = model_table.is_proven_list(found) and (has_all or model_table.reaches_past(models, delta))
            elif not (is_proven and model_table.reaches_past(models, delta)):
                raise DataError(
                    f"A stored result has only its {len(models):,} best models, which are not known to be all those "
                    f"within {delta:g} of the best. Leave delta out, or select again."
                )
            least = min(model.score for model in models)
            models = [model for model in models if model.score <= least + delta]
            if not is_proven:
                Notes().warn(
                    ConvergenceWarning,
                    f"The list is not proven complete: other models may be within {delta:g} of the best. For a proof, "
                    "select with method='exact', and with enough time or a max_size.",
                )
        models = sorted(models, key=lambda model: model.score)
        if self._analysis is None or model_table.losses_give_llfs(record):
            llfs = model_table.stored_llfs(record, models)
        else:
            llfs = self._analysis.llfs(models)
        table = model_table.model_table(record, models, llfs)
        table.attrs["proven"] = is_proven
        return table
