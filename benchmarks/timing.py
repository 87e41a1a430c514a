"""Time whole processes, start-up included."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

REORDER = Path(sys.executable).with_name("reorder")


class Cost(NamedTuple):
    seconds: float
    peak_gib: float


def timed(*command: object) -> Cost:
    with tempfile.TemporaryFile("w+") as log:
        began = time.perf_counter()
        process = subprocess.Popen([str(word) for word in command], stdout=log, stderr=log)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        if process.returncode:
            log.seek(0)
            raise SystemExit(log.read())
    return Cost(seconds, usage.ru_maxrss / 2**20)
