"""Proofs under a ridge beside OKRidge and L0BnB, each on its own objective. Times are CPU times on one thread.

OKRidge needs NumPy 1. Install okridge, requests and l0bnb elsewhere, and name that interpreter in PEERS_PYTHON.
"""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import varsel
from benchmarks.harness import Row, duration, race, select
from varsel._problem.criteria import Criterion, Scoring, Setting

PYTHON = os.environ.get("PEERS_PYTHON", sys.executable)
EFFECTS, SEED, LIMIT = 10, 1000, 30
# Rows, columns, correlation, signal-to-noise ratio, ridge.
TALL = [(1000, 200, 0.7, 1, 10), (5000, 500, 0.35, 1, 50), (10_000, 1000, 0.35, 1, 100)]
WIDE = [(1000, 10_000, 0.35, 5, 300), (1000, 10_000, 0.35, 5, 100), (1000, 10_000, 0.35, 1, 300)]
# With more columns than rows OKRidge 0.1.1 stops with an AttributeError in finetune_ADMM_rho.
PROBLEMS = {"OKRidge": TALL, "L0BnB": TALL + WIDE}


@dataclass(frozen=True)
class PricedRSS(Criterion):
    """RSS + price * size, which is L0BnB's objective."""

    price: float

    def _scoring(self, setting: Setting) -> Scoring:
        return Scoring(
            "priced", np.full(len(setting.sizes), setting.objective.total), self.price * setting.sizes, False
        )


def has_peer(module: str) -> bool:
    return not subprocess.run([PYTHON, "-c", f"import {module}"], capture_output=True, check=False).returncode


def run_peer(peer: str, limit: float, **given: Any) -> dict[str, Any] | None:
    """None if it had not finished within the limit."""
    with tempfile.TemporaryDirectory() as folder:
        np.savez(file := Path(folder, "problem.npz"), limit=limit, **given)
        command = [PYTHON, str(Path(__file__).with_name("ridge_peers.py")), peer, str(file)]
        threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"], "1")
        done = subprocess.run(command, env=os.environ | threads, stdout=subprocess.PIPE, check=False)
    if done.returncode == -signal.SIGPROF:
        return None
    done.check_returncode()
    return json.loads(done.stdout.splitlines()[-1])


def beside(peer: str, n: int, p: int, rho: float, snr: float, ridge: float, limit: float = LIMIT) -> Row:
    data = varsel.simulate.sparse(n, p, n_effects=EFFECTS, rho=rho, snr=snr, seed=SEED).data.to_numpy()
    data = data - data.mean(axis=0)
    X, y = np.ascontiguousarray(data[:, :-1] / np.linalg.norm(data[:, :-1], axis=0)), data[:, -1]
    # A column costs half of what a true effect gains.
    price = 0.5 * n**2 / (n + ridge)
    options = {"criterion": "aic", "min_size": EFFECTS, "max_size": EFFECTS}
    options = options if peer == "OKRidge" else {"criterion": PricedRSS(price)}
    times = []
    for _ in range(3):
        started = time.process_time()
        fit = select(X, y, method="exact", n_best=1, ridge=ridge, time_limit=limit, **options)
        times.append(time.process_time() - started)
    task, ours = f"{n:,} by {p:,}, rho {rho}, SNR {snr}, ridge {ridge}", float(np.median(times))
    if not fit.proven:
        return Row(task, f"not proven in {duration(ours)}")
    theirs = run_peer(peer, limit, X=X, y=y, ridge=ridge / n, price=price, size=EFFECTS)
    if theirs is None:
        return Row(task, duration(ours), f"{peer} stopped after {duration(limit)}", f"over {limit / ours:.0f}x as fast")
    assert theirs["support"] == np.flatnonzero(fit.support).tolist()
    return race(task, ours, peer, theirs["seconds"])


def measure(quick: bool) -> Iterator[Row]:
    for peer in ("OKRidge", "L0BnB"):
        if not has_peer(f"{peer.lower()}.tree"):
            yield Row(f"beside {peer}", "not run: it is not installed for PEERS_PYTHON")
            continue
        for problem in PROBLEMS[peer][: 1 if quick else None]:
            yield beside(peer, *problem)
