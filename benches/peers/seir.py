"""studies/seir.cal in NumPyro, with fixed RK4 steps that end on the drift's knots.

R is left out, since nothing reads it, and a week's onsets are what S and E lose in it. The metric is
dense, because the counts tie neighbouring knots together.
"""

import os
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import nuts
from nuts import Array
from xla_flags import ONE_KERNEL

WEEKS, STEPS = 52, 3
PEOPLE = np.array([1_800_000, 5_200_000, 1_600_000])
CONTACT = np.array([[7.9, 5.2, 0.4], [1.8, 9.1, 0.8], [0.45, 2.6, 2.2]])
LATENT, INFECTIOUS = 3 / 7, 5 / 7


def read(path: str) -> Array:
    """Cases by week and age, from the table that seir_table.py prints."""
    return np.loadtxt(path, delimiter=",", skiprows=1, usecols=2).reshape(WEEKS, 3)


def weekly_onsets(beta: Array, child_susceptibility: Array, seeded: Array, knots: Array) -> Array:
    mixing = 7 * beta * jnp.array([child_susceptibility, 1, 1])[:, None] * CONTACT
    half_steps = np.arange(2 * STEPS * WEEKS + 1) / (2 * STEPS)
    factor = jnp.exp(jnp.interp(half_steps, np.arange(WEEKS + 1.0), jnp.pad(knots, (1, 0))))

    def slopes(shares: Array, factor: Array) -> Array:
        susceptible, exposed, infectious = shares
        infection = factor * (mixing * infectious).sum(1) * susceptible
        onset = exposed / LATENT
        return jnp.stack([-infection, infection - onset, onset - infectious / INFECTIOUS])

    def step(y: Array, factors: Array) -> tuple[Array, Array]:
        h, (first, middle, last) = 1 / STEPS, factors
        a = slopes(y, first)
        b = slopes(y + h / 2 * a, middle)
        c = slopes(y + h / 2 * b, middle)
        d = slopes(y + h * c, last)
        change = h / 6 * (a + 2 * b + 2 * c + d)
        return y + change, -change[0] - change[1]

    start = jnp.outer(jnp.array([1 - 2 * seeded, seeded, seeded]), np.ones(3))
    _, onsets = jax.lax.scan(step, start, (factor[:-1:2], factor[1::2], factor[2::2]))
    return onsets.reshape(WEEKS, STEPS, 3).sum(1) * PEOPLE


def model(cases: Array, centred: bool) -> None:
    beta = numpyro.sample("beta", dist.LogNormal(np.log(0.025), 0.3))
    child = numpyro.sample("child_susceptibility", dist.LogNormal(0, 0.5))
    # The study's bound of 0.01 cuts off 6e-8 of this prior, and is left out.
    seeded = numpyro.sample("seeded", dist.LogNormal(np.log(5e-5), 1))
    reported = numpyro.sample("reported", dist.Beta(4, 8).expand([3]))
    drift_sd = numpyro.sample("drift_sd", dist.HalfNormal(0.2))
    phi = numpyro.sample("phi", dist.LogNormal(np.log(20), 1))
    if centred:
        knots = numpyro.sample("w", dist.GaussianRandomWalk(drift_sd, WEEKS))
    else:
        scores = numpyro.sample("w_z", dist.Normal().expand([WEEKS]))
        knots = numpyro.deterministic("w", drift_sd * jnp.cumsum(scores))
    mean = reported * weekly_onsets(beta, child, seeded, knots)
    numpyro.sample("cases", dist.NegativeBinomial2(mean, phi), obs=cases)


def main() -> None:
    parser = nuts.parser(__doc__, draws=1000)
    parser.add_argument("--non-centred", action="store_true", help="about a third as fast")
    options = parser.parse_args()
    os.environ["XLA_FLAGS"] += f" {ONE_KERNEL}"
    # Slow growth all year, so that no week begins with an expected count near 0.
    guess = {
        "beta": 0.02,
        "child_susceptibility": 1.0,
        "seeded": 5e-5,
        "reported": np.full(3, 1 / 3),
        "drift_sd": 0.1,
        "phi": 5.0,
        "w": np.zeros(WEEKS),
        "w_z": np.zeros(WEEKS),
    }
    centred = not options.non_centred
    nuts.run(partial(model, read(options.table), centred), guess, options, dense=True)


if __name__ == "__main__":
    main()
