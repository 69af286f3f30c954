import _thread
import io
import os
import signal
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import glsymbolic as gl
from glsymbolic.sampling import progress, run, workers

CONDITION = "consecutive(4, ~x1..x110)"
OPTIONS = {"q": 0.05, "samples": 300_000, "seed": 3}


class Counting(ThreadPoolExecutor):
    def __init__(self, interrupt_at=None):
        super().__init__(3)
        self.futures, self.interrupt_at = [], interrupt_at

    def submit(self, *arguments):
        if len(self.futures) == self.interrupt_at:
            _thread.interrupt_main()
        self.futures.append(super().submit(*arguments))
        return self.futures[-1]


@pytest.mark.parametrize("method", ["crude", "accelerated", "layered", "layered_uniform"])
def test_executor_gives_the_same_answer_and_stays_open(method, monkeypatch):
    monkeypatch.setattr(run, "_TASK_WORK", 1)
    with Counting() as executor:
        result = gl.estimate(CONDITION, method=method, executor=executor, **OPTIONS)
        assert len(executor.futures) > 3
        assert executor.submit(abs, -1).result() == 1
    assert result == gl.estimate(CONDITION, method=method, **OPTIONS)


def test_dask_cluster_gives_the_same_answer():
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=2, **loopback) as cluster,
        distributed.Client(cluster) as client,
    ):
        result = gl.assess(CONDITION, node_limit=1, executor=client.get_executor(), **OPTIONS)
    assert result.samples == 300_000
    assert result == gl.assess(CONDITION, node_limit=1, **OPTIONS)


def test_workers_start_from_a_script_with_no_main_guard_and_change_nothing(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import sys\n"
        "import glsymbolic as gl\n"
        "from glsymbolic.sampling import workers\n"
        "workers._WORTH_STARTING = 0\n"
        f"print(gl.estimate({CONDITION!r}, method='layered', workers=2, **{OPTIONS}), 'loky' in sys.modules)\n"
    )
    environment = {**os.environ, "PYTHONPATH": str(Path(gl.__file__).parents[1])}
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, env=environment, check=True)
    assert done.stdout == f"{gl.estimate(CONDITION, method='layered', **OPTIONS)} True\n"
    assert not done.stderr


def test_ctrl_c_stops_an_endless_run_and_cancels_what_waits(request):
    # A shell's background job ignores Ctrl-C, and the run would never end.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    with Counting(interrupt_at=40) as executor, pytest.raises(KeyboardInterrupt):
        gl.estimate(CONDITION, q=0.05, method="crude", samples=10**14, executor=executor)
    assert len(executor.futures) < 40 + workers._IN_FLIGHT
    assert any(future.cancelled() for future in executor.futures)


def test_error_in_a_worker_reaches_the_caller(monkeypatch):
    def refuse(*_):
        raise TimeoutError("the worker's own")

    monkeypatch.setattr(workers, "_perform", refuse)
    with ThreadPoolExecutor(1) as executor, pytest.raises(TimeoutError, match="own"):
        gl.estimate(CONDITION, method="crude", executor=executor, **OPTIONS)


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_shows_on_a_terminal_only(monkeypatch, is_terminal):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "DELAY", 0)
    gl.estimate(CONDITION, method="crude", **OPTIONS)
    assert ("sampling" in stream.getvalue()) == is_terminal


def test_memory_does_not_grow_with_the_samples():
    def peak(samples):
        tracemalloc.start()
        gl.estimate("atleast(2, ~x1..x8)", q=0.01, method="accelerated", gamma=3, samples=samples, seed=0)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(20_000_000) < 1.5 * peak(1_000_000)
