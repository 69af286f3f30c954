import gc
import os

# The tests run in several processes, where the threads of numpy's BLAS would only wait for each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# This package loads its own modules. pytest must find them loaded, or it would run one again to collect its doctests.
import glsymbolic.logic  # noqa: F401


def pytest_collection_finish() -> None:
    """Spare the garbage collector the thousands of tests and modules, which it would walk again and again."""
    gc.freeze()
    gc.set_threshold(50_000, 20, 100)
