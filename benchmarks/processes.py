"""Running a command, and measuring what it cost."""

import os
import subprocess
import time
from collections.abc import Mapping, Sequence
from typing import NamedTuple

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Cost(NamedTuple):
    output: str
    wall: float
    cpu: float
    megabytes: float


def measure(command: Sequence[str], environment: Mapping[str, str] = ONE_THREAD) -> Cost:
    started = time.perf_counter()
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env={**os.environ, **environment}
    ) as process:
        output = process.stdout.read() if process.stdout else ""
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    cpu = usage.ru_utime + usage.ru_stime
    return Cost(output, time.perf_counter() - started, cpu, usage.ru_maxrss / 1024)
