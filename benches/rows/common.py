"""What the rows share: their options, their outside files, and running Calibrant."""

import argparse
import math
import pathlib
import time
from collections.abc import Callable

from timing import BENCHES, Failed, Timed, measure

# The flags of suite.py, and `row_ends` and `ends`: when the row's share of the budget and the
# whole of it are spent, by `time.monotonic`.
Options = argparse.Namespace
Row = Callable[[Options], None]

STUDIES = BENCHES / "studies"
DEATHS = "wonder-overdose-deaths-by-state.txt"


class Skipped(Exception):
    """A row lacks something that it needs."""


def outside(folder: pathlib.Path | None, flag: str, name: str) -> pathlib.Path:
    if folder is None:
        raise Skipped(f"needs {flag}, with {name}")
    if not (folder / name).exists():
        raise Failed(f"{folder} has no {name}")
    return folder / name


def table(options: Options, name: str) -> pathlib.Path:
    return outside(options.tables, "--tables", name)


def problem(options: Options, name: str) -> pathlib.Path:
    return outside(options.petab, "--petab", f"{name}/{name}.yaml")


def seconds_left(options: Options) -> float:
    return float(max(1, options.ends - time.monotonic()))


def calibrant(
    options: Options,
    *arguments: object,
    codes: tuple[int, ...] = (0, 3),
    threads: int = 2,
    limit: float = math.inf,
    environment: dict[str, str] | None = None,
) -> Timed:
    limit = min(limit, options.limit, seconds_left(options))
    return measure([options.binary, *arguments, "--threads", threads], codes, limit, environment)


def gradients(run: str) -> float:
    """The leapfrog steps of a run's draws, without those of its warm-up."""
    return sum(
        float(line.split(",")[4])
        for chain in pathlib.Path(run).glob("chain-*.csv")
        for line in chain.read_text().splitlines()
        if not line.startswith(("#", "lp__"))
    )


def cost(run: Timed) -> str:
    return f"{run.seconds:.2f} s, {run.cpu_seconds:.2f} CPU s, {run.megabytes:.0f} MB"


def say(line: str) -> None:
    print(f"  {line}", flush=True)
