"""Running a command, and measuring what it cost."""

import os
import subprocess
import sys
from collections.abc import Mapping, Sequence
from typing import NamedTuple

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

# On Linux a process starts with its parent's peak memory, so a small one must launch it.
_LAUNCHER = """
import os, sys, time
started = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)
print("", time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)
sys.exit(os.waitstatus_to_exitcode(status))
"""


class Cost(NamedTuple):
    output: str
    wall: float
    cpu: float
    megabytes: float


def measure(command: Sequence[str], environment: Mapping[str, str] = ONE_THREAD) -> Cost:
    """The memory is the peak of the command's largest process."""
    launch = [sys.executable, "-S", "-c", _LAUNCHER, *command]
    printed = subprocess.check_output(launch, text=True, env={**os.environ, **environment})
    output, *figures = printed.rsplit(" ", 3)
    return Cost(output, *map(float, figures))
