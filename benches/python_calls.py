"""Times the calls that a Python loop makes, beside SciPy on the same model.

python benches/python_calls.py
"""

import statistics
import timeit
from collections.abc import Callable
from typing import Any

import calibrant
import numpy as np
from scipy.integrate import solve_ivp

SIR = """time day from 0
parameter beta = 0.3
compartment S = 990
compartment I = 10
flow S -> I : beta * S * I / 1000
flow I -> : I / 7
"""


def microseconds(call: Callable[[], object], number: int = 200) -> float:
    call()
    return 1e6 * statistics.median(timeit.repeat(call, number=number, repeat=9)) / number


def slopes(_: float, state: Any) -> list[float]:
    infections = 0.4 * state[0] * state[1] / 1000
    return [-infections, infections - state[1] / 7]


def main() -> None:
    sir = calibrant.Study(model=SIR)
    tennessee = calibrant.Study("tennessee")
    centre = tennessee.sample().draws().iloc[0].to_numpy()
    days = np.arange(101)
    calls: dict[str, Callable[[], object]] = {
        "simulate, SIR over 100 days": lambda: sir.simulate(100, parameters={"beta": 0.4}),
        "simulate, tennessee": lambda: tennessee.simulate(2023, parameters={"alpha": 0.25}),
        "log_density, tennessee": lambda: tennessee.log_density(centre),
    }
    for name, call in calls.items():
        print(f"{name}: {microseconds(call):.0f} µs")
    peer = microseconds(
        lambda: solve_ivp(slopes, (0, 100), [990, 10], "LSODA", days, rtol=1e-10), 5
    )
    print(f"solve_ivp, SIR over 100 days: {peer:.0f} µs")


if __name__ == "__main__":
    main()
