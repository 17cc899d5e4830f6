"""What the benchmarks share: timing whole processes, and reading what they leave."""

import json
import math
import os
import pathlib
import shlex
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Container, Sequence
from dataclasses import dataclass
from typing import Any

BENCHES = pathlib.Path(__file__).resolve().parent
ROOT = BENCHES.parent
BINARY = ROOT / "target" / "release" / "calibrant"


class Failed(Exception):
    """A process ran out of time, or ended with a code that was not expected."""


@dataclass
class Timed:
    seconds: float
    cpu_seconds: float
    megabytes: float
    code: int
    stdout: str

    def last_line(self) -> Any:
        """The figures, which follow whatever a peer's libraries print."""
        return json.loads(self.stdout.splitlines()[-1])


def measure(
    command: Sequence[object],
    codes: Container[int] = (0, 3),
    limit: float = math.inf,
    environment: dict[str, str] | None = None,
) -> Timed:
    """Runs a command in the working folder, from the start of the process to its end."""
    words = [str(word) for word in command]
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        begun = time.perf_counter()
        process = subprocess.Popen(
            words, stdout=output, stderr=errors, env=os.environ | (environment or {})
        )
        alarm = threading.Timer(
            min(limit, threading.TIMEOUT_MAX), os.kill, (process.pid, signal.SIGKILL)
        )
        alarm.start()
        try:
            _, status, usage = os.wait4(process.pid, 0)
        finally:
            alarm.cancel()
        seconds = time.perf_counter() - begun
        code = process.returncode = os.waitstatus_to_exitcode(status)
        if code not in codes:
            if seconds >= limit:
                raise Failed(f"not finished after {limit:.0f} s")
            errors.seek(0)
            raise Failed(f"`{shlex.join(words)}` ended with {code}\n{errors.read()[-2000:]}")
        output.seek(0)
        cpu_seconds = usage.ru_utime + usage.ru_stime
        return Timed(seconds, cpu_seconds, usage.ru_maxrss / 1024, code, output.read())


def peer(script: str, *arguments: object, limit: float = math.inf) -> Timed:
    command = [sys.executable, BENCHES / "peers" / script, *arguments]
    return measure(command, codes=(0,), limit=limit, environment={"OMP_NUM_THREADS": "1"})


def least_ess(diagnosis: Any) -> float:
    """The smallest bulk ESS in the result of `diagnose --json`."""
    return float(min(parameter["ess_bulk"] or 0 for parameter in diagnosis["parameters"].values()))
