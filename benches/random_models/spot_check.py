"""Solves a system's text with SciPy at one point, as a check on its closed form or fixed steps."""

import re
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from .system import TOTAL, Array, System


def python(expression: str) -> Any:
    return compile(re.sub(r"\bif\(", "choose(", expression).replace("^", "**"), "model", "eval")


def solve_text(system: System, values: dict[str, float]) -> Array:
    """The output at each of the system's times."""
    names: dict[str, Any] = {name: getattr(np, name) for name in ("exp", "sin", "sqrt", "tanh")}
    names |= values
    names["choose"] = lambda condition, a, b: a if condition else b
    names["step"] = lambda height, at: height * (names["t"] >= at)
    names["pulse"] = lambda begin, end: begin <= names["t"] < end
    rates = python("[" + ", ".join(rate for _, _, rate in system.flows) + "]")
    # One more state counts the first flow.
    effects = [[(c == b) - (c == a) for a, b, _ in system.flows] for c in system.starts]
    matrix = np.vstack([effects, np.eye(len(system.flows))[0]])

    def slopes(t: float, state: Array) -> Array:
        names.update(zip(system.starts, state[:-1], strict=True), t=t)
        return matrix @ eval(rates, names)

    start = np.array([*(eval(python(text), names) for text in system.starts.values()), 0.0])
    is_total = system.output == TOTAL
    times = np.append(system.times, system.times[-1] + system.period) if is_total else system.times
    if system.discrete:
        path = [start]
        for t in range(int(times[-1])):
            path.append(path[-1] + slopes(t, path[-1]))
        states = np.array(path)[times.astype(int)].T
    else:
        # Only a compartment that starts empty, or is emptied by a root, needs an absolute floor.
        has_root = any("sqrt" in rate for _, _, rate in system.flows)
        floor = np.where((start == 0) | has_root, 1e-13 * max(start.max(), 1), 1e-40)
        end = times[-1]
        options = {"rtol": 1e-8, "atol": floor, "max_step": end / 100}
        # LSODA can stall for ever where a rate jumps.
        method = "DOP853" if any("if(" in rate for _, _, rate in system.flows) else "LSODA"
        states = solve_ivp(slopes, (0, end), start, method, times, **options).y
    if is_total:
        return np.diff(states[-1])
    return eval(python(system.output), names | dict(zip(system.starts, states[:-1], strict=True)))
