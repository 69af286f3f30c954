"""Every benchmark of the exact engine, in one run.

    python benchmarks/exact.py [ARALIA_FOLDER]

It stops with an error if any answer differs from a peer's.
"""

import subprocess
import sys
from pathlib import Path

if __name__ == "__main__":
    scripts = [["models.py"], ["systems.py"], *([["aralia.py", *sys.argv[1:]]] if sys.argv[1:] else [])]
    for script, *arguments in scripts:
        if status := subprocess.run(
            [sys.executable, Path(__file__).with_name(script), *arguments], check=False
        ).returncode:
            sys.exit(status)
