"""studies/seir.cal in NumPyro, with fixed RK4 steps that end on the drift's knots.

R is left out, since nothing reads it, and a week's onsets are what S and E lose in it.
"""

from collections.abc import Collection
from functools import partial

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import nuts
from nuts import Array
from pieces import drift, half_steps, joining, observe_counts, rk4

WEEKS, STEPS = 52, 3
PEOPLE = np.array([1_800_000, 5_200_000, 1_600_000])
CONTACT = np.array([[7.9, 5.2, 0.4], [1.8, 9.1, 0.8], [0.45, 2.6, 2.2]])
LATENT, INFECTIOUS = 3 / 7, 5 / 7


def read(path: str) -> Array:
    """Cases by week and age, from the table that seir_table.py prints."""
    return np.loadtxt(path, delimiter=",", skiprows=1, usecols=2).reshape(WEEKS, 3)


def weekly_onsets(beta: Array, child_susceptibility: Array, seeded: Array, knots: Array) -> Array:
    mixing = 7 * beta * jnp.array([child_susceptibility, 1, 1])[:, None] * CONTACT
    factor = jnp.exp(joining(half_steps(WEEKS, 1 / STEPS), WEEKS, 1) @ knots)

    def slopes(shares: Array, factor: Array) -> Array:
        susceptible, exposed, infectious = shares
        infection = factor * (mixing * infectious).sum(1) * susceptible
        onset = exposed / LATENT
        return jnp.stack([-infection, infection - onset, onset - infectious / INFECTIOUS])

    start = jnp.outer(jnp.array([1 - 2 * seeded, seeded, seeded]), np.ones(3))
    weekly = rk4(slopes, start, factor, 1 / STEPS)[::STEPS]
    return -jnp.diff(weekly[:, 0] + weekly[:, 1], axis=0) * PEOPLE


def model(cases: Array, non_centred: Collection[str]) -> None:
    beta = numpyro.sample("beta", dist.LogNormal(np.log(0.025), 0.3))
    child = numpyro.sample("child_susceptibility", dist.LogNormal(0, 0.5))
    # The study's bound of 0.01 cuts off 6e-8 of this prior, and is left out.
    seeded = numpyro.sample("seeded", dist.LogNormal(np.log(5e-5), 1))
    reported = numpyro.sample("reported", dist.Beta(4, 8).expand([3]))
    drift_sd = numpyro.sample("drift_sd", dist.HalfNormal(0.2))
    phi = numpyro.sample("phi", dist.LogNormal(np.log(20), 1))
    knots = drift("w", drift_sd, (WEEKS,), non_centred)
    observe_counts("cases", cases, reported * weekly_onsets(beta, child, seeded, knots), phi)


# Slow growth all year, so that no week begins with an expected count near 0.
GUESS = {"beta": 0.02, "child_susceptibility": 1, "seeded": 5e-5, "reported": 1 / 3}
GUESS |= {"drift_sd": 0.1, "phi": 5}


def main() -> None:
    options = nuts.parser(__doc__, "table").parse_args()
    posterior = partial(model, read(options.table), options.non_centred)
    nuts.run(posterior, GUESS, options, scales=["drift_sd"])


if __name__ == "__main__":
    main()
