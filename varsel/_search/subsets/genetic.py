"""The genetic algorithm that Cai, Tsay and Chen (2009) compare their searches with."""

from dataclasses import dataclass

from varsel._core.genetic import Population
from varsel._search.running.run import Run, SearchReport
from varsel._search.subsets.subset_search import SubsetSearch
from varsel._support.checks import check_integer, check_number
from varsel._support.machine import require_memory


@dataclass(frozen=True)
class Genetic(SubsetSearch):
    """A genetic algorithm, which breeds a population of models.

    Each parent is the better of two models that are drawn at random, and the best model always survives. It is here for
    comparison, as in the paper that introduced `GBK`.

    Parameters
    ----------
    population : int, default 300
        The number of models in a generation.
    generations : int, default 200
        The number of generations to breed.
    crossover : float, default 0.9
        The probability that a child takes each term's presence from either parent at random, instead of copying one
        parent.
    mutation : float, optional
        The probability with which each term is then moved into or out of a child. By default it is one over the number
        of terms.

    References
    ----------
    Cai, A., Tsay, R. S. and Chen, R. (2009). Variable selection in linear regression with many predictors. Journal of
    Computational and Graphical Statistics 18, 573-591.

    Examples
    --------
    >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data
    >>> varsel.select("y ~ .", data, method=varsel.Genetic(population=50, generations=20)).selected
    ['x0', 'x4', 'x9']
    """

    name = "genetic"
    population: int = 300
    generations: int = 200
    crossover: float = 0.9
    mutation: float | None = None

    def __post_init__(self) -> None:
        check_integer("population", self.population, 2, 10**7)
        check_integer("generations", self.generations, 0)
        check_number("crossover", self.crossover, zero=True, most=1)
        if self.mutation is not None:
            check_number("mutation", self.mutation, zero=True, most=1)

    def _flip(self, run: Run) -> SearchReport:
        problem = run.core
        require_memory(2.0 * self.population * problem.n_terms, "The population", "Make it smaller.")
        mutation = 1 / max(problem.n_free, 2) if self.mutation is None else self.mutation
        population = Population(problem, self.population, self.crossover, mutation, run.seed_for(), run.pool, run.halt)
        for generation in range(self.generations):
            if run.halt.is_set():
                break
            run.status.done = generation / self.generations
            population.breed()
        return SearchReport()
