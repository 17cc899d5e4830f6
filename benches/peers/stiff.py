"""studies/robertson.cal and hires.cal in diffsol: the cost of a solve and of a gradient.

Writes the study's table, and prints the least costs among diffsol's stiff methods. Its absolute
tolerance is a millionth of the smallest value that is observed.
"""

import argparse
import json
import pathlib
import timeit
from typing import Any

import numpy as np
import pydiffsol as diffsol

TOLERANCE = 1e-6
ROBERTSON = """
in_i { k1 = 1, k2 = 1, k3 = 1 }
u_i { a = 1, b = 0, c = 0 }
F_i { -k1 * a + k3 * b * c, k1 * a - k2 * b * b - k3 * b * c, k2 * b * b }
out_i { a, b }
"""
HIRES = """
in_i { k1 = 1, k2 = 1, k3 = 1, k4 = 1, k5 = 1, k6 = 1 }
u_i { a = 1, b = 0, c = 0, d = 0, e = 0, f = 0, g = 0, h = 0.0057 }
F_i {
    -k1 * a + k2 * b + k3 * c + 0.0007,
    k1 * a - (k2 + k3) * b,
    -(k1 + k3) * c + k2 * d + 0.035 * e,
    k3 * b + k1 * c - (k2 + k4) * d,
    -(k1 + 0.035) * e + k2 * (f + g),
    -k5 * f * h + k4 * d + k1 * e - k2 * f + k4 * g,
    k5 * f * h - k6 * g,
    -k5 * f * h + k6 * g
}
out_i { a, h }
"""
# Each one's equations, parameters and times.
PROBLEMS = {
    "robertson": (ROBERTSON, np.array([0.04, 3e7, 1e4]), np.geomspace(0.01, 1e5, 15)),
    "hires": (HIRES, np.array([1.71, 0.43, 8.32, 0.69, 280, 1.81]), np.geomspace(1, 320, 15)),
}


def microseconds(work: Any) -> float:
    """Infinite for a method that fails, as some adjoints do."""
    try:
        return 1e6 * min(timeit.repeat(work, number=10, repeat=25)) / 10
    except RuntimeError:
        return float("inf")


def costs(ode: Any, parameters: Any, times: Any) -> tuple[float, float]:
    def adjoint() -> None:
        solution, checkpoint = ode.solve_adjoint_fwd(parameters, times)
        ode.solve_adjoint_bkwd(solution, checkpoint, 1 / solution.ys)

    gradients = (adjoint, lambda: ode.solve_fwd_sens(parameters, times))
    solve = microseconds(lambda: ode.solve_dense(parameters, times))
    return solve, min(map(microseconds, gradients))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problem", choices=PROBLEMS)
    parser.add_argument("table", type=pathlib.Path)
    options = parser.parse_args()
    code, parameters, times = PROBLEMS[options.problem]
    ode = diffsol.Ode(code)
    ode.rtol, ode.atol = 1e-10, 1e-18
    values = ode.solve_dense(parameters, times).ys
    table = np.vstack([times, values]).T
    np.savetxt(options.table, table, delimiter=",", header="time,first,second", comments="")

    ode.rtol, ode.atol = TOLERANCE, TOLERANCE * values.min()
    found = []
    for method in (diffsol.bdf, diffsol.esdirk34, diffsol.tr_bdf2):
        ode.ode_solver = method
        found.append(costs(ode, parameters, times))
    solve, gradient = np.min(found, axis=0)
    print(json.dumps({"density_us": solve, "gradient_us": gradient}))


if __name__ == "__main__":
    main()
