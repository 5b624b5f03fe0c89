"""The test of each term of a model, on rows whose gaps are imputed from those rows alone."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from varsel._data.sample import Sample
from varsel._data.table import dense
from varsel._imputation.fitting import RepeatedFit, final_fit
from varsel._imputation.imputations import imputations_of
from varsel._imputation.pooling import averaged, pooled
from varsel._inference.resampling import Resampler
from varsel._inference.term_tests import TermTest, f_tail, places_of, tests_of_terms
from varsel._problem.layout import Layout
from varsel._result.aliasing import aliasing_of

# A standardised column with less than this weight in a relation has no part in it.
_NO_WEIGHT = 1e-6


def _entangled(columns: np.ndarray, kept: list[int], intercept: bool, term_of: np.ndarray) -> set[int]:
    """The terms that these rows cannot tell from others."""
    aliasing = aliasing_of(columns, kept, intercept)
    if aliasing is None:
        return set()
    weights = np.abs(aliasing.relations.T) * columns.std(axis=0)
    related = [set(term_of[own > _NO_WEIGHT * own.max()].tolist()) for own in weights]
    return set[int]().union(*(terms for terms in related if len(terms) > 1))


def pooled_tests(
    resampler: Resampler, terms: Sequence[int], rows: np.ndarray, seed: int, tested: Sequence[int] | None = None
) -> dict[int, TermTest]:
    """Wald tests, where a term's variance within imputations is raised by its mean increase between them."""
    design, options = resampler.design.on_rows(rows), replace(resampler.options, seed=seed, n_jobs=1, progress=False)
    if not (terms and design.sample.is_imputed):
        return tests_of_terms(resampler, terms, rows, seed, tested)
    layout, imputations = Layout(np.array(design.start), {}, []), imputations_of(design, options)

    def columns_of(sample: Sample) -> np.ndarray:
        return np.asarray(dense(design.with_sample(sample).matrix[:, layout.columns(terms)]), dtype=float)

    fits = RepeatedFit(imputations, resampler.objective(rows), options).each(columns_of, final_fit)
    within, total = (combine([fit.estimates for fit in fits]) for combine in (averaged, pooled))
    assert total.pooling is not None
    term_of = np.repeat(terms, layout.widths[list(terms)])
    untested = _entangled(columns_of(imputations.first.sample), total.kept, design.intercept, term_of)
    untested.update(int(term_of[place]) for fit in fits for place in fit.unbounded)
    tests = dict.fromkeys(tested or terms, TermTest(1.0))
    for term in set(tests) - untested:
        own = places_of(total, len(term_of))[:, term_of == term].ravel()
        if not len(places := own[own >= 0]):
            continue
        b, block = total.params[places], np.ix_(places, places)
        errors = np.sqrt(total.scale * total.unscaled_covariance[block].diagonal())
        df = min(total.pooling.df[place] for place in places)
        units = np.outer(errors, errors) / total.scale
        precision = np.linalg.pinv(within.unscaled_covariance[block] / units, hermitian=True)
        statistic = (
            (b / errors) @ precision @ (b / errors) / np.sum(precision * total.unscaled_covariance[block] / units)
        )
        pvalue = float(f_tail(statistic, len(b), df))
        tests[term] = TermTest(pvalue) if len(own) > 1 else TermTest(pvalue, b[0], errors[0], df)
    return tests
