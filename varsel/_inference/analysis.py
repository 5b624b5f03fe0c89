"""The search that gave a result, kept with its data so that it can be checked or repeated."""

import copy
import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from varsel._conclusion.absorbed import with_effects
from varsel._conclusion.firth import robust_firth
from varsel._conclusion.pooled import pooled_reml
from varsel._conclusion.random_effects import random_effects_at
from varsel._data.design import Design
from varsel._data.folds import splits_by
from varsel._data.random_terms import are_crossed
from varsel._data.table import dense
from varsel._families.estimates import linear_predictor
from varsel._imputation.fitting import RepeatedFit
from varsel._imputation.new_rows import for_new_rows
from varsel._inference import splitting, validation
from varsel._inference.confounders import possible_controls, predictors_of
from varsel._inference.credible_sets import CredibleSet, credible_sets
from varsel._inference.discoveries import q_values
from varsel._inference.effects import Draws, draw_effects
from varsel._inference.posterior import posterior
from varsel._inference.resampling import Resampler, repeat_where_possible
from varsel._inference.rivals import models_within, refitted_llf
from varsel._inference.treatment import treatment_effect
from varsel._inference.unconditional import Reference
from varsel._objectives.registry import problem_for
from varsel._options.options import Options
from varsel._pipeline import Prepared, criterion_problem, prepare_problem, solve
from varsel._problem.fitting import expansion_at
from varsel._problem.objective import Trait
from varsel._problem.problem import Problem
from varsel._result.answers import Average, CrossValidation
from varsel._result.record import Ranked, Record, Selection
from varsel._result.result import Result
from varsel._search.method import Method
from varsel._search.running.run import seed_for
from varsel._search.subsets.auto import Auto
from varsel._search.subsets.exact import Exact
from varsel._support.checks import check_choice, check_flag, check_integer, check_number
from varsel._support.errors import ConvergenceWarning, DataError, Notes, OptionError, VarselWarning
from varsel._support.machine import single_threaded_blas

# A larger standard error of a probability could change what is claimed.
_ROUGH = 0.03


def analyse(prepared: Prepared, method: Method, n_each: int = 1) -> Result:
    record, imputed = solve(prepared, method, n_each), prepared if prepared.imputed else None
    return Result(record, Analysis(prepared.design, prepared.options, method, record, imputed))


def _chosen_on(resampler: Resampler, task: tuple[np.ndarray, int]) -> tuple[int, ...]:
    return resampler.select(*task)


@dataclass(frozen=True, eq=False)
class Analysis:
    """The design may share memory with the caller's arrays, and so change after the search."""

    design: Design
    options: Options
    method: Method
    record: Record
    # With imputations, what was searched, so that they need not be drawn again.
    pooled: Prepared | None = None

    @property
    def imputed(self) -> RepeatedFit | None:
        return self.pooled.imputed if self.pooled else None

    @property
    def _complete_design(self) -> Design:
        return self.imputed.imputations.first if self.imputed else self.design

    def chosen(self) -> list[int]:
        """The numbers of the chosen terms."""
        return np.searchsorted(self.design.places, self.record.selection.models[0].terms).tolist()

    def is_intact(self) -> bool:
        """Whether the chosen columns are still what the model was fitted to."""
        rows = self.record.rows
        blocks = self.design.blocks(self.chosen())
        read = self.imputed.imputations.mean_columns if self.imputed else self.design.sample.block_values
        return rows is not None and np.array_equal(read(*blocks), rows.columns)

    def pooled_reml(self) -> Record:
        self._resampler()
        assert self.imputed is not None
        return pooled_reml(self.imputed, self.record, self.chosen())

    def firth(self) -> Record:
        self._require_intact()
        return robust_firth(self.record, self.design, self.chosen(), self.prepared().problem.objective, self.imputed)

    def models_within(self, delta: float) -> tuple[Selection, bool]:
        """A model that was not proven may be beyond proof, so its rivals get the default search, which has a budget."""
        self._require_intact()
        with single_threaded_blas():
            return models_within(self.prepared(), Exact() if self.record.selection.proven else Auto(), delta)

    def llfs(self, models: list[Ranked]) -> list[float]:
        self._require_intact()
        with single_threaded_blas():
            prepared = self.prepared()
            return [refitted_llf(prepared, model) for model in models]

    def _require_intact(self) -> None:
        if self.design.sample.has_rows and not self.is_intact():
            raise DataError("The data have changed since the search. Select again.")

    def _resampler(self, independent: bool = False) -> Resampler:
        if not self.design.sample.has_rows:
            raise DataError("This needs all the candidates' rows, which a result from moments lacks. Select from rows.")
        self._require_intact()
        if independent and self.design.sample.kinship is not None:
            raise OptionError("Held-out rows must be independent of the others, and with kinship they are not.")
        if independent and self.design.sample.completions:
            raise OptionError(
                "Held-out rows must have no part in the imputations of the others, and with Imputed tables they had. "
                "Select from the incomplete table with missing='impute', which imputes again in each resample."
            )
        design = self.design
        if (labels := self.method._fold_labels) is not None:
            design = copy.copy(design)
            design.sample = design.sample.in_groups(labels)
        return Resampler(design, replace(self.options, executor=None), self.method)

    def prepared(self) -> Prepared:
        return self.pooled or prepare_problem(self.design, self.options, Notes(quiet=True))

    def problem(self) -> Problem:
        """Where each model has variances of its own, it is least squares at those of the chosen one."""
        problem = criterion_problem(self.prepared())
        return expansion_at(problem, self.chosen()) if problem.has(Trait.OWN_VARIANCES) else problem

    def _by_candidate(self, values: Any, name: str, otherwise: float = 0.0) -> pd.Series:
        every = np.full(len(self.design.candidates.names), otherwise)
        every[self.design.places] = values
        return pd.Series(every, self.design.candidates.names, name=name)

    def _reference(self, problem: Problem) -> Reference:
        design, means = self.design, problem.columns.means
        if design.intercept and not design.sample.has_rows:
            taken_off = design.means_taken_off()
            means = means + np.nan_to_num([taken_off.get(design.column_name(at), 0.0) for at in range(len(means))])
        return Reference(self.record.estimates, means)

    def average(self, method: str, effort: float, running: Options) -> Average:
        check_choice("method", method, ["auto", "enumerate", "sample"])
        check_number("effort", effort)
        if self.options.cross_validation:
            raise OptionError(
                "criterion='cv' gives models no posterior weights. Use fit.stability(), or select with criterion='bic' "
                "or method='predictive'."
            )
        self._require_intact()
        design = self._complete_design
        with single_threaded_blas():
            problem = self.problem()
            found = posterior(problem, self.chosen(), self._reference(problem), method, effort, running)
        if not found.diagnostics["converged"]:
            text = (
                "The chains disagree: the standard error is up to {std_error:.3f}, and R-hat {r_hat:.2f}. Raise effort."
            )
            Notes().warn(ConvergenceWarning, text.format(**found.diagnostics))
        if "quadratic" in found.diagnostics["method"]:
            Notes().warn(
                ConvergenceWarning,
                "The models were scored on a quadratic expansion of the deviance, so the weights are approximate.",
            )
        inclusion = self._by_candidate(np.minimum(found.probabilities, 1), "inclusion")
        inclusion.attrs = found.diagnostics
        terms = np.flatnonzero(problem.layout.lengths(np.abs(np.atleast_2d(found.coefficients)).max(axis=0))).tolist()
        columns, objective = problem.layout.columns(terms), problem.objective
        intercept = np.expand_dims(found.centre - found.coefficients @ problem.columns.means, -1)
        coefficients, blocks = found.coefficients[..., columns], design.own_blocks(terms)
        if not design.sample.has_rows:
            intercept += design.sample.mean - design.sample.means_of(*blocks) @ coefficients
        variances = found.variances[..., columns]
        if objective.has_intercept:
            coefficients = np.concatenate([intercept, coefficients], axis=-1)
            variances = np.concatenate([found.intercept_variances.reshape(intercept.shape), variances], axis=-1)
        values = np.asarray(dense(design.matrix[:, columns]), dtype=float)
        predictor = linear_predictor(coefficients, values, objective.has_intercept)
        details = objective.details(predictor)
        recipe = for_new_rows(design.recipe(blocks), design, self.options, self.imputed)
        recipe = with_effects(recipe, design.sample, objective.effects(predictor))
        df = self.record.estimates.df_tests if self.record.estimates.has_t_tests else math.inf
        coefficients = objective.reported(coefficients)
        random = random_effects_at(predictor, self.record, design.sample)
        return Average(inclusion, coefficients, recipe, objective.family, details, np.sqrt(variances), df, random)

    def _draws(self, draw: Callable[[np.random.Generator], Any], count: int, seed: int) -> list[tuple[Any, int]]:
        """Each with the seed of its search."""
        return [(draw(np.random.default_rng([seed, at])), seed_for(seed, at)) for at in range(count)]

    def stability(self, n_resamples: int, fraction: float, running: Options) -> pd.Series:
        check_integer("n_resamples", n_resamples, 1)
        check_number("fraction", fraction, most=1)
        resampler = self._resampler()
        tasks = self._draws(partial(resampler.design.sample.units.subsample, fraction), n_resamples, running.seed)
        chosen = repeat_where_possible("stability", partial(_chosen_on, resampler), tasks, running, "are left out")
        counts = np.bincount([term for terms in chosen for term in terms], minlength=len(self.design.places))
        shares = self._by_candidate(counts / len(chosen), "stability")
        shares.attrs["n_degenerate"] = n_resamples - len(chosen)
        return shares

    def _controls_of_included(self, running: Options) -> dict[int, list[int]]:
        design = self._complete_design
        if not 0 < len(design.forced) < len(design.places):
            return {}
        with single_threaded_blas():
            problem = problem_for(design, replace(self.options, ridge=None), Notes(quiet=True))
            room, model = int(splitting.ROOM_FOR_CONTROLS * problem.setting.sample_size), self.chosen()
            return {
                term: predictors_of(problem, term, possible_controls(design, term), model, room, running)
                for term in design.forced
            }

    def split_inference(self, n_splits: int, alpha: float, running: Options) -> pd.DataFrame:
        check_integer("n_splits", n_splits, 1)
        check_number("alpha", alpha, most=0.999)
        resampler = self._resampler(independent=True)
        if len(self.design.sample.y) < 8:
            raise DataError("Sample splitting needs at least 8 rows.")
        if are_crossed(self.design.sample.random):
            raise OptionError(
                "Sample splitting needs two independent halves, and crossed random effects tie all the rows together."
            )
        one_split = partial(splitting.one_split, resampler, self._controls_of_included(running))
        tasks = self._draws(resampler.design.sample.units.halves, n_splits, running.seed)
        treatment = "count as splits that chose nothing"
        splits = repeat_where_possible("splits", one_split, tasks, running, treatment)
        design, deviations = self.design, {}
        table = np.tile([*splitting.Summary(pvalue=1.0), 0.0], (len(design.candidates.names), 1))
        for term, count in Counter(term for split in splits for term in split).items():
            place, first = design.places[term], design.start[term]
            table[place] = *splitting.summarise(splits, term, n_splits, alpha), count / n_splits
            if design.start[term + 1] == first + 1:
                deviations[design.candidates.names[place]] = float(
                    np.nanstd(dense(design.matrix[:, [first]]), dtype=float)
                )
        frame = pd.DataFrame(table, design.candidates.names, [*splitting.Summary._fields, "frequency"])
        frame.attrs = {"n_degenerate": n_splits - len(splits), "alpha": alpha, "standard_deviations": deviations}
        return frame

    def _remark_on_groups(self, asker: str) -> None:
        """Folds tell the resampling of groups, and not the model."""
        sample = self.design.sample
        if not sample.has_rows or sample.dependence or sample.random or sample.absorbed:
            return
        if sample.units.are_groups or self.method._fold_labels is not None:
            Notes().warn(
                VarselWarning,
                f"The search held out groups of rows, but {asker}() takes the rows as independent. If they are not, "
                "select with cluster= too.",
            )

    def _effects(self, asker: str, effort: float, running: Options) -> tuple[Draws, dict[str, Any]]:
        """With what a table says of their convergence."""
        check_number("effort", effort)
        if constraints := self.design.constraints.options:
            raise OptionError(f"{asker}() cannot be used with {constraints[0]}=, because it weighs all the models.")
        self._require_intact()
        self._remark_on_groups(asker)
        options = replace(self.options, criterion="auto", ridge=None, min_size=0, max_size=None)
        with single_threaded_blas():
            draws = draw_effects(replace(self, options=options).problem(), self.chosen(), effort, running)
        if not (converged := draws.std_error <= _ROUGH):
            text = f"The chains disagree: the standard error is up to {draws.std_error:.3f}. Raise effort."
            Notes().warn(ConvergenceWarning, text)
        return draws, {"std_error": draws.std_error, "converged": converged}

    def _names(self, terms: Iterable[int]) -> list[str]:
        return [self.design.candidates.names[self.design.places[term]] for term in terms]

    def discoveries(self, fdr: float, effort: float, running: Options) -> pd.DataFrame:
        draws, attrs = self._effects("discoveries", effort, running)
        values = {"probability": draws.probabilities, "q_value": q_values(draws.probabilities, draws.pvalues())}
        table = pd.DataFrame(values, self._names(draws.terms))
        table = table[table["q_value"] <= fdr].sort_values("probability", ascending=False, kind="stable")
        table.attrs = attrs | {"fdr": fdr}
        return table

    def credible_sets(self, coverage: float, effort: float, running: Options) -> pd.DataFrame:
        draws, attrs = self._effects("credible_sets", effort, running)
        with single_threaded_blas():
            rows = [(tuple(self._names(terms)), *rest) for terms, *rest in credible_sets(draws, coverage)]
        table = pd.DataFrame(rows, columns=CredibleSet._fields).astype({"probability": float, "purity": float})
        table.attrs = attrs | {"coverage": coverage}
        return table

    def treatment_effect(self, term: Any, alpha: float, running: Options) -> pd.DataFrame:
        self._require_intact()
        self._remark_on_groups("treatment_effect")
        with single_threaded_blas():
            imputations = self.imputed.imputations if self.imputed else None
            return treatment_effect(self.design, imputations, self.options, term, alpha, running)

    def cross_validate(self, folds: Any, shrunken: bool, running: Options) -> CrossValidation:
        if not isinstance(folds, str) and np.ndim(folds) != 1:
            check_integer("folds, unless it has a label for each row or is a column's name,", folds, 2)
        check_flag("shrunken", shrunken)
        resampler = self._resampler(independent=True)
        numbers = resampler.design.sample.fold_numbers(folds, running.seed, 2)
        resampler.design.sample.remark_on_folds(splits_by(numbers), Notes())
        return validation.cross_validate(resampler, self.record, numbers, shrunken, running)
