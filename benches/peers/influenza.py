"""An SIR model for each place, with pooled unknowns and two mean-reverting drifts, in NumPyro.

The folder holds data.csv and people.csv. The model's file follows the log of I, but I itself needs
no exponential within a step, and takes fixed RK4 steps. A week's recoveries are what S and I lose
in it.
"""

import pathlib
from collections.abc import Collection
from functools import partial

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import nuts
import pandas as pd
from nuts import Array
from pieces import drift, half_steps, joining, observe_counts, rk4

GAMMA, HALF_LIFE, STEPS = 7 / 3.2, 3, 2


def read(folder: pathlib.Path) -> tuple[Array, Array]:
    """Admissions by week and place, and each place's people."""
    table = pd.read_csv(folder / "data.csv")
    wide = table.pivot(index="week ending", columns="abbreviation", values="admissions")
    people = pd.read_csv(folder / "people.csv", index_col="state")["population"]
    return wide.to_numpy(), people[wide.columns].to_numpy()


def slopes(shares: Array, reproduction: Array) -> Array:
    susceptible, infectious = shares
    infection = reproduction * susceptible * infectious
    return GAMMA * jnp.stack([-infection, infection - infectious])


def model(admissions: Array, people: Array, non_centred: Collection[str]) -> None:
    weeks, places = admissions.shape

    def lognormal(name: str, median: Array, sd: float, *shape: int) -> Array:
        return numpyro.sample(name, dist.LogNormal(jnp.log(median), sd).expand(shape))

    def reverting(name: str, median_sd: float, every: int, columns: int) -> Array:
        knots, kept = -(-weeks // every), 0.5 ** (every / HALF_LIFE)
        step_sd = lognormal(f"{name}_sd", median_sd, 0.3) * (1 - kept**2) ** 0.5
        values = drift(name, step_sd, (knots, columns), non_centred, kept)
        return joining(half_steps(weeks, 1 / STEPS), knots, every) @ values

    reproduction = lognormal("R", lognormal("typical_R", 1.15, 0.05), 0.03, places)
    ihr = lognormal("ihr", lognormal("typical_ihr", 0.004, 0.4), 0.3, places)
    seed = lognormal("seed", 0.3, 1, places)
    factor = jnp.exp(reverting("shared", 0.08, 1, 1) + reverting("local", 0.05, 2, places))
    start = jnp.stack([np.ones(places), seed / 1e5 / ihr / GAMMA])
    weekly = rk4(slopes, start, reproduction * factor, 1 / STEPS)[::STEPS]
    recovered = -jnp.diff(weekly.sum(1), axis=0)
    observe_counts("admissions", admissions, people * ihr * recovered, lognormal("k", 50, 0.8))


GUESS = {"R": 1.15, "typical_R": 1.15, "ihr": 0.004, "typical_ihr": 0.004, "seed": 0.3}
# Rough posterior means, by the number of places.
SCALES = {
    8: {"shared_sd": 0.15, "local_sd": 0.075, "k": 140},
    52: {"shared_sd": 0.17, "local_sd": 0.05, "k": 23},
}


def main() -> None:
    options = nuts.parser(__doc__, "folder").parse_args()
    admissions, people = read(pathlib.Path(options.folder))
    scales = SCALES.get(len(people), SCALES[52])
    posterior = partial(model, admissions, people, options.non_centred)
    nuts.run(posterior, GUESS | scales, options, scales)


if __name__ == "__main__":
    main()
