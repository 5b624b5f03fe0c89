"""The chosen linear mixed model, fitted again by restricted maximum likelihood."""

from dataclasses import replace

from varsel._objectives.mixed.fit import Regressors, fit_groups
from varsel._objectives.mixed.grouped import Grouped
from varsel._problem.whitening import Whitening
from varsel._result.model_table import before_refit
from varsel._result.random_effects import boundary_notes
from varsel._result.record import Record, Rows
from varsel._support.errors import ConvergenceWarning, Notes
from varsel._support.machine import single_threaded_blas


def by_reml(record: Record, rows: Rows) -> Record:
    """It starts from the variances that the record has."""
    earlier, response, terms = record.estimates, rows.response, record.recipe.random
    assert earlier.random is not None
    weighting = Whitening(len(response.y), response.weights)
    model = Regressors(rows.columns, len(earlier.kept), earlier.intercept, response.y, weighting)
    with single_threaded_blas():
        covariance = Grouped(rows.random, response.weights)
        start = covariance.point_of([matrix / earlier.scale for matrix in earlier.random.covariances])
        fit = fit_groups(covariance, model, [start], restricted=True)

    outdated = boundary_notes(terms, earlier.random)
    notes = Notes(note for note in record.selection.notes if note not in outdated)
    notes += boundary_notes(terms, fit.estimates.random)
    if not fit.converged:
        notes.warn(ConvergenceWarning, "The fit by REML did not converge. Simplify the random terms.")
    return replace(
        record,
        estimates=replace(fit.estimates, sample_size=earlier.sample_size),
        rows=replace(rows, residuals=fit.residuals),
        selection=replace(before_refit(record), notes=list(notes)),
    )
