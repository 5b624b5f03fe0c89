# %% [markdown]
# # Genomics: far more markers than individuals
#
# A genetic study has thousands of markers and a few hundred individuals, who are often related. Both facts can make a
# search report effects that are not there. The data here are simulated, so that we know which are real.
#
# ## A breeding population
#
# Ten sires have 30 offspring each, by different dams. Each offspring has 0, 1 or 2 copies of an allele at each of 6,000
# unlinked markers.

# %%
import warnings

import numpy as np
import pandas as pd

import varsel

random = np.random.default_rng(0)
n, p = 300, 6000
sire = np.arange(n) // 30
frequencies = random.uniform(0.2, 0.5, p)
sires = random.binomial(2, frequencies, (10, p))
alleles = random.binomial(1, sires[sire] / 2) + random.binomial(1, frequencies, (n, p))
markers = pd.DataFrame(alleles.astype(np.int8)).add_prefix("m")

causal = ["m100", "m1200", "m2300", "m3400", "m4500"]
signal = markers[causal] @ [0.9, -0.8, 0.7, -0.7, 0.6]
trait = signal + random.normal(size=n)

# %% [markdown]
# ## BIC is not enough
#
# Among 6,000 columns there is always one that happens to fit what is left. BIC does not know how many were tried.

# %%
greedy = varsel.select_arrays(markers, trait, method="stepwise", criterion="bic", max_size=40)
print(len(greedy.selected), "markers, R-squared", round(greedy.rsquared, 2))

# %% [markdown]
# It would go on until the fit was perfect. The default criterion does count the candidates once they rival the rows in
# number, and the default search looks through the genotypes as they are, with no table of all their cross-products.

# %%
fit = varsel.select_arrays(markers, trait, progress=False)
print(fit.summary())

# %% [markdown]
# A paper needs more than the best model: a list of markers, and the share of them that may be false.

# %%
print(fit.discoveries(fdr=0.05).round(3))

# %% [markdown]
# ## A tournament
#
# Chen and Chen's method deals the markers into random groups, keeps the best of each by a penalised fit, and repeats
# until a few are left. These are ranked, and the extended BIC says how many to take. Its $\gamma$ sets how much the
# number of candidates counts: 0 is plain BIC, and 1 keeps false discoveries rare.

# %%
played = varsel.select_arrays(markers, trait, method=varsel.Tournament(keep=15, repeats=5), progress=False)
by_gamma = played.screening.by_gamma
by_gamma["true"] = [len(set(terms) & set(causal)) for terms in by_gamma["terms"]]
print(by_gamma[["size", "true"]])

# %% [markdown]
# The groups are random, so the tournament was played five times. A marker that matters survives whatever its company.
# So does one that happens to fit these rows, so a frequency of 1 is no proof of an effect.

# %%
print(played.screening.frequencies.head(8))

# %% [markdown]
# ## Relatives
#
# Now let many small, unseen genes add to the trait as well. Half-siblings share a quarter of them, so families differ,
# and any marker that is common in the good families will seem to have an effect. The pedigree tells how much each pair
# is expected to share.

# %%
pedigree = pd.DataFrame({"id": range(n), "father": [f"sire{number}" for number in sire], "mother": None})
kinship = varsel.kinship_from_pedigree(pedigree)
background = np.linalg.cholesky(kinship) @ random.normal(0, 2, n)
related_trait = 2 * signal + background + random.normal(size=n)

search = {"method": varsel.Tournament(keep=15), "criterion": varsel.EBIC(0.5)}
for label, options in {"without kinship": {}, "with kinship": {"kinship": kinship}}.items():
    fit = varsel.select_arrays(markers, related_trait, progress=False, **search, **options)
    print(f"{label}: {len(set(fit.selected) & set(causal))} true, {len(set(fit.selected) - set(causal))} false")
print(f"variance ratio {fit.variance_ratio:.1f}")

# %% [markdown]
# With `kinship`, models are fitted by generalised least squares, and the likeness within families is no longer evidence
# for a marker. The variance ratio, of the unseen genes to the noise, is estimated along the way. Its true value is 4,
# and ten families say little about it.
#
# ## Fine mapping from summary statistics
#
# Real markers are linked to their neighbours, and a large study often shares only a z-score for each. Here are 150
# markers of one region, of which m30 and m90 have effects in a study of 5,000 people. Their correlations come from a
# reference panel of 500 other people.


# %%
def genotypes(n_people: int, n_markers: int = 150) -> pd.DataFrame:
    """An allele is a copy of the last one, unless it is among the 3% that are drawn anew."""
    shape = (2 * n_people, n_markers)
    last_drawn = np.maximum.accumulate((random.random(shape) < 0.03) * np.arange(n_markers), axis=1)
    haplotypes = np.take_along_axis(random.binomial(1, 0.35, shape), last_drawn, axis=1)
    return pd.DataFrame(haplotypes[:n_people] + haplotypes[n_people:]).add_prefix("m")


study, correlation = genotypes(5000), genotypes(500).corr().round(3)
r = study.corrwith(0.2 * study["m30"] - 0.2 * study["m90"] + random.normal(size=5000))
z = r * np.sqrt((5000 - 2) / (1 - r**2))
print((z.abs() > 5.45).sum(), "markers are significant at the genome-wide level")

# %% [markdown]
# Most of those only reflect a neighbour. A credible set has the few markers among which an effect very probably lies.

# %%
moments = varsel.Moments.from_z_scores(z, correlation, n=5000)
print(varsel.select_moments(moments, criterion="ebic").credible_sets().round(2))

# %% [markdown]
# If the study and the panel count different alleles of a marker, its z-score has the wrong sign, and would pass for an
# effect. Its neighbours give it away.

# %%
z["m33"] *= -1
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    varsel.Moments.from_z_scores(z, correlation, n=5000)
print(caught[0].message)
