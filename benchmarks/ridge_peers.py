"""python ridge_peers.py PEER FILE: solves the problem in an .npz file, and prints the outcome as JSON.

It imports nothing of varsel, so that it can run where the peers' own version of NumPy is installed. Except for El0ps,
the columns have unit length, and the loss is RSS + ridge * b'b.
"""

import json
import signal
import sys
import time
from functools import partial

import numpy as np

# The relative gap at which a peer may stop.
GAP = 1e-4


def okridge(X: np.ndarray, y: np.ndarray, ridge: float, size: int) -> tuple[np.ndarray, float]:
    """The least loss with this many columns."""
    from okridge.tree import BNBTree

    _, coefficients, gap, *_ = BNBTree(X, y, lambda2=ridge).solve(size, gap_tol=GAP)
    return coefficients, gap


def l0bnb(X: np.ndarray, y: np.ndarray, ridge: float, price: float) -> tuple[np.ndarray, float]:
    """The least loss + price * size. It needs a bound on the coefficients, and no model worth having exceeds this."""
    from l0bnb import BNBTree

    bound = float(np.sqrt(y @ y / ridge))
    solution = BNBTree(X, y).solve(price / 2, ridge / 2, bound, gap_tol=GAP)
    return solution.beta, solution.gap


def el0ps(X: np.ndarray, y: np.ndarray, ridge: float, price: float) -> tuple[np.ndarray, float]:
    """The least logistic deviance + ridge * b'b + price * size, for columns of unit variance. It reports no gap."""
    import pybnb
    from el0ps.datafit import Logistic
    from el0ps.penalty import L2norm
    from el0ps.solver import BnbSolver

    pybnb.Solver = partial(pybnb.Solver, comm=None)  # so that it needs no MPI
    return BnbSolver(relative_gap=GAP).solve(Logistic(2 * y - 1), L2norm(ridge / 2), X, price / 2).x, GAP


def main(peer: str, file: str) -> None:
    given = np.load(file)
    X, y = np.asfortranarray(given["X"]), given["y"]
    ridge, price, limit = (float(given[name]) for name in ("ridge", "price", "limit"))

    def solve(columns: np.ndarray) -> tuple[np.ndarray, float]:
        if peer == "El0ps":
            return el0ps(columns, y, ridge, price)
        return okridge(columns, y, ridge, int(given["size"])) if peer == "OKRidge" else l0bnb(columns, y, ridge, price)

    solve(X[:, np.argsort(-np.abs(y @ X))[:12]].copy("F"))  # for imports and compilation
    # A peer's own limit does not cover its preparation, so the system ends the process at that much CPU time.
    signal.setitimer(signal.ITIMER_PROF, limit)
    started = time.process_time()
    coefficients, gap = solve(X)
    outcome = {"seconds": time.process_time() - started, "support": np.flatnonzero(coefficients).tolist(), "gap": gap}
    print(json.dumps(outcome))


if __name__ == "__main__":
    main(*sys.argv[1:])
