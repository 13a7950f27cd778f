"""What the benchmarks share."""

import subprocess
import sys
import time
import warnings
from collections.abc import Callable

import foodweb as fw

warnings.simplefilter("ignore", fw.InputWarning)


def best(work: Callable[[], object], repeats: int = 3) -> float:
    """The shortest of some runs, in seconds."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return min(seconds)


def command(*arguments: object) -> None:
    subprocess.run([sys.executable, "-m", "foodweb", *map(str, arguments)], check=True, capture_output=True)


def peak_megabytes(code: str) -> float:
    """The most memory that a new process holds while it runs `code`, with foodweb as `fw`. Linux only."""
    report = "print(next(line.split()[1] for line in open('/proc/self/status') if 'VmHWM' in line))"
    found = subprocess.run(
        [sys.executable, "-c", f"import foodweb as fw; {code}; {report}"], check=True, capture_output=True
    )
    return int(found.stdout) / 1024
