"""Control groups, BLAS threads, and Ctrl-C on executors."""

import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor

import pytest

from varsel._core.support import Halt
from varsel._support import cgroups, machine
from varsel._support.executors import spread

VERSION_2 = {
    "cgroup": "0::/slurm/job/step\n",
    "mountinfo": "30 1 0:1 / {}/the\\040groups rw shared:4 - cgroup2 cgroup2 rw\n",
    "the groups/slurm/job/memory.max": "5000\n",
    "the groups/slurm/job/memory.stat": "anon 900\nshmem 100\nfile 3000\n",
    "the groups/slurm/job/cpu.max": "250000 100000\n",
    "the groups/slurm/job/step/memory.max": "max\n",
    "the groups/slurm/job/step/cpu.max": "max 100000\n",
    "the groups/slurm/other/cpu.max": "100000 100000\n",
}
VERSION_1 = {
    "cgroup": "4:memory:/docker/box/job\n2:cpu,cpuacct:/docker/box/job\n0::/\n",
    "mountinfo": "30 1 0:1 /docker/box {0}/memory rw - cgroup cgroup rw,memory\n"
    "31 1 0:2 /docker/box {0}/cpu rw - cgroup cgroup rw,cpu,cpuacct\n",
    "memory/memory.limit_in_bytes": "9000\n",
    "memory/memory.stat": "total_rss 1000\n",
    "memory/job/memory.limit_in_bytes": "4500\n",
    "memory/job/memory.stat": "total_rss 500\n",
    "cpu/cpu.cfs_quota_us": "300000\n",
    "cpu/cpu.cfs_period_us": "100000\n",
    "cpu/job/cpu.cfs_quota_us": "-1\n",
    "cpu/job/cpu.cfs_period_us": "100000\n",
}


@pytest.mark.parametrize("files", [VERSION_2, VERSION_1], ids=["version 2", "version 1"])
def test_the_tightest_of_nested_groups_binds(files, tmp_path, monkeypatch):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text.format(tmp_path))
    monkeypatch.setattr(cgroups, "_PROCESS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert (machine.available_memory(), machine.core_count()) == (4000, 3)
    monkeypatch.setattr(cgroups, "_PROCESS", tmp_path / "absent")
    assert machine.core_count() == 64


def test_a_blas_that_is_first_used_inside_a_search_has_one_thread():
    script = """
import threadpoolctl
from varsel._support.machine import single_threaded_blas
threads = lambda: [pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"]
with single_threaded_blas():
    import scipy.linalg.cython_lapack
    assert set(threads()) == {1}, threads()
"""
    subprocess.run([sys.executable, "-c", script], check=True, env=os.environ | {"OPENBLAS_NUM_THREADS": "2"})


def until_halted(task, halt):
    while not halt.is_set():
        time.sleep(0.01)
    return task, threading.current_thread().name


def test_a_halt_reaches_the_threads_of_an_executor():
    halt = Halt()
    threading.Timer(0.3, halt.set).start()
    with ThreadPoolExecutor(1, "worker") as executor:
        results = list(spread(executor, until_halted, range(40), halt))
    assert [task for task, _ in results] == list(range(40))
    assert results[0][1].startswith("worker")


def test_a_broken_pool_is_an_error_unless_the_search_was_halted():
    class Broken:
        def submit(self, *_):
            future = Future()
            future.set_exception(BrokenExecutor())
            return future

    halt = Halt()
    with pytest.raises(BrokenExecutor):
        list(spread(Broken(), until_halted, range(3), halt))
    threading.Timer(0.05, halt.set).start()
    assert [task for task, _ in spread(Broken(), until_halted, range(3), halt)] == [0, 1, 2]


def test_ctrl_c_in_a_terminal_keeps_the_best_model_and_frees_the_pool():
    script = """
import signal, numpy as np, varsel
from concurrent.futures import ProcessPoolExecutor
signal.signal(signal.SIGINT, signal.default_int_handler)
class Pool(ProcessPoolExecutor):
    def submit(self, *task):
        print("submitted", flush=True)
        return super().submit(*task)
X = np.random.default_rng(0).normal(size=(200, 101))
with Pool(2) as pool:
    fit = varsel.select_arrays(X[:, 1:], X[:, :4].sum(1), method=varsel.ICS(patience=10**9), executor=pool)
print(fit.stopped_by, {"x0", "x1", "x2"} <= set(fit.selected))
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, start_new_session=True) as child:
        try:
            child.stdout.readline(), child.stdout.readline()
            time.sleep(2)
            os.killpg(child.pid, signal.SIGINT)
            assert child.communicate(timeout=60)[0].endswith(b"interrupt True\n")
        finally:
            if child.poll() is None:
                os.killpg(child.pid, signal.SIGKILL)
