"""python -m benchmarks [--quick] [NAME ...]: runs benchmarks, and prints their figures as one table."""

import argparse
import importlib
import sys
from collections.abc import Callable, Iterator
from functools import partial

from threadpoolctl import threadpool_limits

from benchmarks.harness import OUT, REFERENCE, Row, unless_absent
from benchmarks.parts import replicate

SPEED = ["hits", "lookahead", "front_end", "exact", "default", "lasso", "wide", "sweeps", "tall", "uncertainty"]
PAPERS = ["lookahead_paper", "grouping_paper", "tournament_paper", "quick_ic_paper"]
# They or their peers are slow, so they run only when they are named.
LONG = ["prediction", "families", "imputation", "many_rows", "mixed", "panels", "proofs", "ridge"]
LONG += ["partitions", "real_tables", "ridge_likelihood", "sparse_lasso"]
# These measure error rates, which takes many simulations. knockpy is compared if it is installed.
CLAIMS = ["discoveries", "fine_mapping", "treatment"]
NAMES = SPEED + PAPERS + LONG + CLAIMS

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument(
    "names",
    nargs="*",
    metavar="NAME",
    help=f"any of {', '.join(NAMES)}, or one part of a paper, as in grouping_paper.table_6; by default those of speed",
)
parser.add_argument("--papers", action="store_true", help="the four papers' simulations")
parser.add_argument("--quick", action="store_true", help="fewer problems")
parser.add_argument("--problems", type=int, metavar="N", help="solve at most N problems for each part of a paper")
parser.add_argument("--resume", action="store_true", help=f"go on from the papers' problems that are kept in {OUT}")
parser.add_argument("--processes", type=int, default=1, metavar="N", help="solve N of the papers' problems at a time")
parser.add_argument("--list", action="store_true", help="print the names of what would run, part by part")
arguments = parser.parse_args()


def _sections(name: str) -> Iterator[tuple[str, Callable[[], Iterator[Row]]]]:
    """What a name on the command line stands for."""
    module_name, _, wanted = name.partition(".")
    if module_name not in (PAPERS if wanted else NAMES):
        parser.error(f"there is no benchmark {name!r}")
    module = importlib.import_module(f"benchmarks.{module_name}")
    if module_name not in PAPERS:
        yield name, partial(module.measure, arguments.quick)
        return
    if wanted and wanted not in module.PARTS:
        parser.error(f"{module_name} has no part {wanted!r}, only {', '.join(module.PARTS)}")
    for part_name in [wanted] if wanted else module.PARTS:
        part, title = module.PARTS[part_name], f"{module_name}.{part_name}"
        count = part.quick if arguments.quick else part.full
        count = count if arguments.problems is None else min(count, arguments.problems)
        # A quick run must not overwrite what took hours.
        path = OUT / ("papers_quick" if arguments.quick else "papers") / f"{title}.jsonl"
        yield title, partial(replicate, path, part, count, arguments.resume, arguments.processes)


names = arguments.names or (PAPERS if arguments.papers else SPEED)
sections = dict(section for name in names for section in _sections(name))
if arguments.list:
    print("\n".join(sections))
    sys.exit()

OUT.mkdir(exist_ok=True)
lines = ["| benchmark | task | varsel | beside | ratio |", "| --- | --- | --- | --- | --- |"]
for title, measure in sections.items():
    with threadpool_limits(1):
        for row in unless_absent("all", measure):
            lines.append(f"| {title} | {' | '.join(row)} |")
            print(lines[-1], file=sys.stderr, flush=True)
if set(names) & set(SPEED) and not REFERENCE.is_dir():
    lines.append("\nThe problems are from varsel.simulate, and a hit reaches the least BIC that any method finds.")
(OUT / "table.md").write_text("\n".join(lines) + "\n")
print("\n".join(lines))
