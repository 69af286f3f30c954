"""What the benchmarks share: timing, peak memory, and running a job in a process of its own."""

import json
import resource
import subprocess
import sys
import time


def timed(work, repeat=1):
    """The result of ``work()``, and its least time in seconds."""
    best = float("inf")
    for _ in range(repeat):
        start = time.perf_counter()
        result = work()
        best = min(best, time.perf_counter() - start)
    return result, best


def peak_megabytes():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def apart(job, *arguments, cap=600):
    """``job(*arguments)`` in a fresh process: a dict with its ``value``, ``seconds`` and ``megabytes``.

    The job returns (value, seconds). A job that is stopped at ``cap`` seconds, or dies, has the value None.
    """
    command = [sys.executable, sys.argv[0], "--job", job.__name__, json.dumps(arguments)]
    start = time.perf_counter()
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=cap, check=True)
    except (subprocess.TimeoutExpired, subprocess.CalledProcessError) as error:
        if isinstance(error, subprocess.CalledProcessError):
            print(f"  {job.__name__}{arguments} ended with: {error.stderr.strip().rpartition(chr(10))[2][:150]}")
        return {"value": None, "seconds": time.perf_counter() - start, "megabytes": float("nan")}
    return json.loads(done.stdout.splitlines()[-1])


def serve_job(jobs):
    """In a process that ``apart`` started, do the job and exit. ``jobs`` is the script's ``globals()``."""
    if sys.argv[1:2] == ["--job"]:
        value, seconds = jobs[sys.argv[2]](*json.loads(sys.argv[3]))
        print(json.dumps({"value": value, "seconds": seconds, "megabytes": peak_megabytes()}))
        sys.exit()


def agree(ours, theirs, digits=9):
    if ours is None or abs(ours - theirs) > 10**-digits * abs(theirs):
        sys.exit(f"the answers differ: {ours} and {theirs}")


def compare(title, ours, peer_name, peer, digits=9):
    """Check that two results of ``apart`` agree, and print our time over the peer's."""
    finished = peer["value"] is not None
    if finished:
        agree(ours["value"], peer["value"], digits)
    print(
        f"{title}: ours {ours['seconds']:.4f} s, {ours['megabytes']:.0f} MB; {peer_name} "
        + (
            f"{peer['seconds']:.4f} s, {peer['megabytes']:.0f} MB"
            if finished
            else f"no answer in {peer['seconds']:.0f} s"
        )
        + f"; ratio {'' if finished else 'under '}{ours['seconds'] / peer['seconds']:.3g}",
        flush=True,
    )
