"""How cost grows with a model's size. Ten times the size should cost at most fifteen times as much.

Each function writes a study of a given size, and gives the command that is timed on one thread.
"""

import math
import pathlib
import random
import shutil
from collections.abc import Callable
from functools import partial

from .common import Options, Row, calibrant, gradients, say

SAMPLE = "sample model.cal --data data.csv --chains 1 --warmup 200 --draws 200 --out run"
DECAY = """time day from 0
parameter k = 0.1
compartment X = 100
output y = X
observe y ~ normal(sd = 2)
k ~ lognormal(median = 0.1, sd = 0.5)
"""
DAYS = 60
# A run that has fallen off a cliff is stopped after this many seconds.
PATIENCE = 30


def write(name: str, *lines: str) -> None:
    pathlib.Path(name).write_text("\n".join(lines) + "\n")


def levels(days: int) -> list[str]:
    """Rows of X, which the inflow holds near 100."""
    rng = random.Random(1)
    return [f"{day},{rng.gauss(100, 2):.2f}" for day in range(1, days + 1)]


def doses(size: int) -> str:
    write("model.cal", DECAY, "flow X -> : k * X", "input u", "at each u move -> X : u")
    write("data.csv", "day,y,u", *(f"{row},9.5" for row in levels(size)))
    return SAMPLE


def scenario_lines(size: int) -> str:
    write("model.cal", DECAY, "flow X -> : k * X", "parameter T = 1")
    write("scenario.cal", *(f"from T + {8 * n / size:g} set k = 0.999 * k" for n in range(size)))
    return "simulate model.cal --to 10 --scenario scenario.cal"


def varying_rate(log_factor: str, *lines: str) -> str:
    flows = ["flow -> X : 10", f"flow X -> : k * exp({log_factor}) * X * X / 100"]
    write("model.cal", DECAY, *flows, *lines)
    write("data.csv", "day,y", *levels(DAYS))
    return SAMPLE


def spline_knots(size: int) -> str:
    every = DAYS / size
    return varying_rate(
        "sum(a[j] * basis[j] for j in knot)",
        f"index knot = 1 to {size + 3}",
        f"parameter centre[knot] = {[round(every * (n - 1), 6) for n in range(size + 3)]}",
        "parameter a[knot]",
        "a[knot] ~ normal(mean = 0, sd = 0.05)",
        f"let far[knot] = abs(t - centre[knot]) / {every:g}",
        "let basis[knot] = (max(0, 2 - far[knot])^3 - 4 * max(0, 1 - far[knot])^3) / 6",
    )


def drift_knots(size: int) -> str:
    return varying_rate("w", f"drift w ~ random_walk(sd = 0.02, every = {DAYS / size:g})")


def idle_days(size: int) -> str:
    """A fast term that acts only for a moment, so that the days after it should cost nothing."""
    dose = f"flow -> X : 100 * sin({100 * math.pi} * (t - 1)) * pulse(1, 1.01)"
    write("model.cal", DECAY, "flow X -> : k * X * X / 100", dose)
    return f"simulate model.cal --to {size} --every {size}"


def growth(study: Callable[[int], str], small: int, options: Options) -> None:
    seconds = []
    for size in (small, 10 * small):
        run = calibrant(options, *study(size).split(), threads=1, limit=PATIENCE)
        steps = gradients("run")
        say(f"{size}: {run.cpu_seconds:.3f} CPU s" + (f", {steps:.0f} gradients" if steps else ""))
        seconds.append(run.cpu_seconds)
        shutil.rmtree("run", ignore_errors=True)
    say(f"ten times the size costs {seconds[1] / seconds[0]:.1f} times as much")


ROWS: dict[str, Row] = {
    "doses": partial(growth, doses, 300),
    "scenario-lines": partial(growth, scenario_lines, 100),
    "spline-knots": partial(growth, spline_knots, 15),
    "drift-knots": partial(growth, drift_knots, 30),
    "idle-days": partial(growth, idle_days, 100),
}
