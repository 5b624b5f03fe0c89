# %% [markdown]
# # Explain or predict?
#
# A selection can answer two questions: which terms matter, and what will the response be for a new row? The best subset
# answers the first with one model that you can print and defend. It is often not the best answer to the second, because
# it treats every doubtful term as either certainly in or certainly out. This vignette shows what that costs.
#
# This needs `pip install matplotlib`.

# %%
from collections.abc import Callable
from functools import partial

import matplotlib.pyplot as plt
import pandas as pd

import varsel
from varsel import simulate

study = simulate.sparse(n=5100, p=50, n_effects=8, effects="decaying", snr=2)
train, test = study.data[:100], study.data[100:]
print(study.coefficients[study.truth].round(2).to_string())

# %% [markdown]
# Eight of the 50 candidates have an effect, but most of the effects are small. We fit on 100 rows, and keep 5,000 for a
# test.
#
# ## To explain: the best subset

# %%
best = varsel.select("y ~ .", train, progress=False)
print(best.params.round(2).to_string())

# %% [markdown]
# ## To predict: an average over models
#
# `method="predictive"` has nothing to tune. It still selects a small model for you to read, but it also averages over
# all the models that the data leave plausible.

# %%
fit = varsel.select("y ~ .", train, method="predictive", progress=False)
table = pd.DataFrame(
    {"truth": study.coefficients, "selected": fit.params, "average": fit.shrunken_params, "inclusion": fit.inclusion()}
)
print(table.nlargest(10, "inclusion").round(2))

# %% [markdown]
# A term that is certain keeps nearly all of its coefficient. A doubtful term keeps a part, whether or not it is in the
# selected model. `predict` uses the selected model, and `predict(shrunken=True)` uses the average.

# %%
for shrunken in (False, True):
    error = ((test["y"] - fit.predict(test, shrunken=shrunken)) ** 2).mean()
    print(f"shrunken={shrunken}: mean squared error {error:.3f}")

# %% [markdown]
# ## How much it matters
#
# On one data set either can win, so we repeat the study. No predictor can remove the noise, so we measure only the
# error beyond the true model's. We compare the best subset, the relaxed lasso and the average, from a weak signal to a
# strong one.

# %%
methods = {
    "best subset": varsel.Tabu(effort=0.1),
    "relaxed lasso": varsel.RelaxedLasso(folds=5, n_lambda=40),
    "predictive": varsel.Predictive(effort=0.3),
}
rows = []
for snr in (0.25, 1, 4, 16):
    for seed in range(5):
        study = simulate.sparse(n=1100, p=50, n_effects=8, effects="decaying", snr=snr, seed=seed)
        train, new = study.data[:100], study.data[100:].drop(columns="y")
        signal = new @ study.coefficients
        for name, method in methods.items():
            fit = varsel.select("y ~ .", train, method=method, progress=False)
            predictions = fit.predict(new, shrunken=fit.shrunken_params is not None)
            rows.append((snr, name, ((predictions - signal) ** 2).mean() / (signal.var() / snr)))

errors = pd.DataFrame(rows, columns=["snr", "method", "error"]).pivot_table("error", "snr", "method", sort=False)
print(errors.round(2))
ax = errors.rename(index=str).plot(marker="o", ylim=0)
ax.set(xlabel="signal-to-noise ratio", ylabel="excess error over the noise variance")
plt.show()

# %% [markdown]
# The best subset has the largest error at every strength of the signal. The average has the smallest, except at the
# weakest signal, where the relaxed lasso is ahead. With five repeats, small differences may be chance.
#
# ## BIC against the lasso
#
# The lookahead paper (Zhang, Lin, Liu and Chen, 2007) and the grouping paper (Cai, Tsay and Chen, 2009) compare the
# best subset with two lassos. One holds the sum of its absolute coefficients to a fifth of least squares', which gives
# small models, and the other is cross-validated. Each design has 30 weak effects, among columns that are blends of one
# another.

# %%
rivals = {
    "BIC": varsel.Tabu(effort=0.2),
    "lasso, rho 0.2": varsel.Lasso(rho=0.2),
    "lasso, CV": varsel.Lasso("lambda.min", folds=5),
}


def contest(make: Callable[..., simulate.Simulation], n: int, repeats: int = 4) -> pd.DataFrame:
    """Each method is fitted to n rows, and its mean squared error is taken on 5,000 others."""
    rows = []
    for seed in range(repeats):
        study = make(n=n + 5000, seed=seed)
        train, test = study.data[:n], study.data[n:]
        for name, method in rivals.items():
            fit = varsel.select("y ~ .", train, method=method, progress=False)
            errors = test["y"] - fit.predict(test, shrunken=name != "BIC")
            rows.append((name, fit.df_model, len(set(fit.selected) & set(study.truth)), (errors**2).mean()))
    table = pd.DataFrame(rows, columns=["method", "size", "true terms", "error"])
    return table.groupby("method", sort=False).mean()


print(contest(partial(simulate.lookahead, 3), 1000).round(1))
print(contest(partial(simulate.grouping, "C", junk_groups=2), 10_000).round(1))

# %% [markdown]
# The model that BIC chooses predicts much better than the lasso's small one. The cross-validated lasso does as well as
# BIC or a little better, but takes three times the terms: it shrinks all coefficients, and makes up for that with more
# of them. Neither finds all 30 terms, because the data cannot tell them from their blends.
#
# The [benchmarks](../benchmarks.md#prediction) have a larger comparison, on real data too.
