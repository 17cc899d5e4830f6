"""Three ages in Geneva in 2020, after Bouman et al., in NumPyro with fixed RK4 steps.

Transmission follows a cubic spline for each age, or a shared random walk and one for each age.
The folder holds cases.csv, sero.csv and contacts.csv. R is what S, E and I leave over.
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
from pieces import drift, half_steps, joining, observe_counts, rk4, straight

AGES = ["young", "adult", "old"]
PEOPLE = np.array([105867, 315080, 82677])
WEEKS, LEAVE = 45, 2 * 7 / 5.2
# RK4 steps a week.
STEPS = {"spline": 4, "drift": 6}


def splines(times: Array) -> Array:
    far = np.abs(times[:, None] - np.arange(-4, 53, 4)) / 4
    basis = (np.maximum(0, 2 - far) ** 3 - 4 * np.maximum(0, 1 - far) ** 3) / 6
    return basis @ straight("a", dist.Gamma(2.5, 5).expand([15, 3]), bend=0.06)


def drifts(times: Array, non_centred: Collection[str]) -> Array:
    base = numpyro.sample("base", dist.LogNormal(np.log(0.8), 0.5).expand([3]))
    s_all = numpyro.sample("s_all", dist.LogNormal(np.log(0.2), 0.5))
    s_age = numpyro.sample("s_age", dist.LogNormal(np.log(0.05), 0.5))
    shared = joining(times, 23, 2) @ drift("w", s_all * 2**0.5, (23, 1), non_centred)
    own = joining(times, 12, 4) @ drift("v", s_age * 2, (12, 3), non_centred)
    return base * jnp.exp(shared + own)


def averaging(start: float, period: float, steps: int) -> Array:
    """The weights that average the steps' states over a survey."""
    times = start + period * (np.arange(600) + 0.5) / 600
    return joining(times, (WEEKS + 1) * steps, 1 / steps).mean(0)


def model(folder: pathlib.Path, kind: str, non_centred: Collection[str]) -> None:
    cases = pd.read_csv(folder / "cases.csv").pivot(index="week", columns="age", values="cases")
    surveys = pd.read_csv(folder / "sero.csv")
    contact = pd.read_csv(folder / "contacts.csv", index_col=0).loc[AGES, AGES].to_numpy()

    early = numpyro.sample("early", dist.Beta(2, 2).expand([3]))
    late = numpyro.sample("late", dist.Beta(2, 2).expand([3]))
    seed = numpyro.sample("seed", dist.Gamma(0.25, 0.25))
    theta = numpyro.deterministic("theta", 2 + numpyro.sample("theta_z", dist.Exponential(0.1)))

    def slopes(shares: Array, rho: Array) -> Array:
        susceptible, exposed, infectious = shares
        infection = rho * susceptible * (0.085 * contact * infectious).sum(1)
        return jnp.stack([-infection, infection - LEAVE * exposed, LEAVE * (exposed - infectious)])

    steps = STEPS[kind]
    # The last survey ends within the week after the last cases.
    times = half_steps(WEEKS + 1, 1 / steps)
    transmission = splines(times) if kind == "spline" else drifts(times, non_centred)
    seeded = (1 + seed) / PEOPLE
    start = jnp.stack([1 - seeded, np.zeros(3), seeded])
    removed = 1 - rk4(slopes, start, transmission, 1 / steps).sum(1)
    removals = jnp.diff(removed[::steps], axis=0)[:WEEKS] * PEOPLE
    mean = jnp.where(np.arange(WEEKS)[:, None] < 20, early, late) * (removals + 1)
    observe_counts("cases", cases[AGES].to_numpy(), mean, mean / (theta - 1))

    spans = zip(surveys["week"], surveys["period"])
    weights = np.array([averaging(*span, steps) for span in spans])
    age = np.eye(3)[[AGES.index(name) for name in surveys["age"]]]
    chance = 0.93 * (weights @ removed[1:] * age).sum(1)
    positive = dist.Binomial(surveys["tested"].to_numpy(), chance)
    numpyro.sample("positive", positive, obs=surveys["positive"].to_numpy())


GUESS = {"early": 0.3, "late": 0.4, "seed": 1, "theta_z": 10, "a_z": 0.35}
GUESS |= {"base": 0.5, "s_all": 0.33, "s_age": 0.1}


def main() -> None:
    parser = nuts.parser(__doc__, "folder")
    parser.add_argument("kind", choices=STEPS)
    options = parser.parse_args()
    posterior = partial(model, pathlib.Path(options.folder), options.kind, options.non_centred)
    nuts.run(posterior, GUESS, options, scales=["s_all", "s_age"])


if __name__ == "__main__":
    main()
