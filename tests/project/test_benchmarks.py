"""The benchmarks' harness, in a copy that has no reference data beside it."""

import shutil
import subprocess
import sys
from pathlib import Path


def test_a_replication_resumes_and_names_the_data_that_it_lacks(tmp_path):
    clone, source = tmp_path / "clone", Path(__file__).parents[2] / "benchmarks"
    shutil.copytree(source, clone / "benchmarks", ignore=shutil.ignore_patterns("out"))
    kept = clone / "benchmarks" / "out" / "papers" / "tournament_paper.table_1_rho_0.jsonl"

    def run(*arguments):
        command = [sys.executable, "-m", "benchmarks", kept.stem, *arguments]
        return subprocess.run(command, cwd=clone, capture_output=True, text=True, check=True).stdout

    assert "wheat.csv.gz is absent" in run("tournament_paper.table_3_major", "--problems", "2")
    first, second = kept.read_text().splitlines()
    kept.write_text(f"{first}\n{second[:30]}")  # as if it had been killed
    assert "| problems | 3, in " in run("--problems", "3", "--resume")
    lines = kept.read_text().splitlines()
    assert lines[0] == first
    assert lines[1].partition('"seconds"')[0] == second.partition('"seconds"')[0]
