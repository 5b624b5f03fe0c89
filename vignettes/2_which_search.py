# %% [markdown]
# # Where stepwise goes wrong, and which search to choose
#
# A criterion says which model is best. A search has to find it, and a search that changes one term at a time often
# does not.
#
# This needs `pip install matplotlib`.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import varsel

# %% [markdown]
# ## Two terms that only work together
#
# Profit is revenue less costs. Both follow the size of a firm so closely that neither says much about profit alone,
# while an analyst's rating is a rough guess at it.

# %%
random = np.random.default_rng(1)
size, profit = random.normal(100, 30, 200), random.normal(0, 1, 200)
firms = pd.DataFrame({"revenue": size + profit / 2, "costs": size - profit / 2})
firms["rating"] = profit + random.normal(0, 1, 200)
firms["bonus"] = profit + random.normal(0, 0.3, 200)
print(varsel.compare("bonus ~ .", firms, methods=["stepwise", "auto"])[["score", "excess", "terms"]])

# %% [markdown]
# Stepwise search takes the rating, finds that no *single* term helps any further, and stops. The best model is two
# additions and a drop away. Backward elimination would find it here, because it starts with both; it goes wrong in its
# own way, by dropping a term for good while a crowd of others stands in for it.
#
# ## How often, and by how much
#
# Example 3 of Zhang, Lin, Liu and Chen (2007) has many such pairs among 100 columns. `excess` is a method's BIC above
# the least that any of them found.

# %%
methods = ["forward", "backward", "stepwise", "lasso", "icm", "icmp", "icsp", "gbk", "tabu"]
runs = pd.concat(
    varsel.compare("y ~ .", varsel.simulate.lookahead(3, seed=seed).data, methods=methods, progress=False)
    for seed in range(10)
)
runs["found"] = runs["excess"] < 1e-6
table = runs.groupby("method", sort=False).agg(
    found=("found", "sum"), excess=("excess", "mean"), agreement=("agreement", "mean"), seconds=("time", "mean")
)
print(table.round(3))

# %% [markdown]
# The greedy searches are not just a little off. `agreement` is the share of terms in common with the best model, so
# they would tell another story about the data. The searches that look further do better:
#
# - `icm` (iterative conditional minimisation) decides on each term while trying every setting of the next three.
#   `icmp` also runs a quick pilot search from each setting, and `icsp` samples its decisions, in ten chains.
# - `gbk` (grouping with backward elimination) starts from many combinations of random groups of terms.
# - `tabu` always makes the best add, drop or swap, even uphill, and may not undo it for a while.
#
# ## The default
#
# `method="auto"` runs tabu search, and then tries for a proof. On these 60 columns it gets one.

# %%
small = varsel.select("y ~ .", varsel.simulate.lookahead(1).data)
print(small.proven, small.stopped_by)

# %% [markdown]
# Proofs can reach a thousand columns when the effects stand out. The 100 columns of Example 3 are harder, because many
# models are almost equally good. The default gives up on a proof, and says so. What it offers instead is the number
# of independent restarts that ended at the same model, and the number made.

# %%
data = varsel.simulate.lookahead(3).data
fit = varsel.select("y ~ .", data, progress=False)
print(fit.proven, fit.restarts)
varsel.plot.trace(fit)
plt.show()

# %% [markdown]
# The search had its answer early, and spent the rest of its time failing to beat it or to raise the lower bound to
# meet it. If only one or two restarts agree, raise `effort`.
#
# An unfinished proof still tells something: `gap` is the most by which any model could score lower, and it falls as
# the proof goes on. `method="exact"` would see it through, which here takes some seconds. A limit on the size makes a
# proof much quicker.

# %%
print(f"gap {fit.gap:.0f}")
print(varsel.select("y ~ .", data, method="exact", max_size=4))
