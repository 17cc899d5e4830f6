"""Prints the table of studies/seir.cal, as SciPy solves it: python benches/seir_table.py"""

from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

Array = Any

AGES, WEEKS = ("child", "adult", "senior"), 52
PEOPLE = np.array([1_800_000, 5_200_000, 1_600_000])
CONTACT = np.array([[7.9, 5.2, 0.4], [1.8, 9.1, 0.8], [0.45, 2.6, 2.2]])
LATENT, INFECTIOUS = 3 / 7, 5 / 7


def weekly_onsets(beta: float, child_susceptibility: float, seeded: float, knots: Array) -> Array:
    """By week and age. `knots` holds the drift at the end of each week."""
    susceptibility, drift = np.array([child_susceptibility, 1, 1]), [0, *knots]

    def slopes(t: float, y: Array) -> Array:
        susceptible, exposed, infectious, _ = y.reshape(4, -1)
        rate = 7 * beta * np.exp(np.interp(t, range(WEEKS + 1), drift))
        infection = rate * susceptibility * (CONTACT @ (infectious / PEOPLE)) * susceptible
        onset = exposed / LATENT
        return np.concatenate(
            [-infection, infection - onset, onset - infectious / INFECTIOUS, onset]
        )

    state, onsets = np.outer([1 - 2 * seeded, seeded, seeded], PEOPLE).ravel(), []
    for week in range(WEEKS):
        solved = solve_ivp(
            slopes, (week, week + 1), [*state, 0, 0, 0], "DOP853", rtol=1e-10, atol=1e-10
        )
        state = solved.y[:-3, -1]
        onsets.append(solved.y[-3:, -1])
    return np.array(onsets)


def table(seed: int = 1) -> str:
    """Two waves: transmission is cut in the third month, and then creeps back."""
    # NumPy keeps the stream of this generator the same from version to version.
    rng = np.random.RandomState(seed)
    course = np.interp(range(1, WEEKS + 1), [0, 8, 13, 22, 34, 52], [0, 0, -0.6, -0.5, 0, 0])
    knots = course + rng.normal(0, 0.04, WEEKS).cumsum()
    mean = weekly_onsets(0.028, 0.7, 5e-5, knots) * [0.15, 0.3, 0.5]
    dispersion = 30
    cases = rng.negative_binomial(dispersion, dispersion / (dispersion + mean))
    rows = [f"{week},{AGES[age]},{count}\n" for (week, age), count in np.ndenumerate(cases)]
    return "week,age,cases\n" + "".join(rows)


if __name__ == "__main__":
    print(table(), end="")
