"""studies/states.cal in NumPyro, on the deaths of 2018-2023.

The equation is linear in H, so it is solved by quadrature with no time loop. That and the centred
walks make this faster than a user's first attempt.
"""

from functools import partial

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import nuts
import pandas as pd
from nuts import Array

MONTHS, YEARS, MU = 72, 6, 0.0271
HALF_MONTHS = np.arange(2 * MONTHS + 1) / 24


def joining(knots: int) -> Array:
    """The matrix that takes a walk's knots, less the first, to its values each half month."""
    times = np.linspace(0, YEARS, knots + 1)
    return np.stack([np.interp(HALF_MONTHS, times, row) for row in np.eye(knots + 1)[1:]], axis=1)


MONTHLY, YEARLY = joining(MONTHS), joining(YEARS)


def read(path: str) -> Array:
    """Deaths by month and state, with NaN where the table has no row."""
    table = pd.read_csv(path, sep="\t").dropna(subset=["Deaths"])
    wide = table.pivot(index="Month Code", columns="Residence State", values="Deaths")
    return wide.to_numpy()[:MONTHS]


def model(deaths: Array) -> None:
    states = [deaths.shape[1]]
    entry = numpyro.sample("entry", dist.LogNormal(np.log(0.05), 0.5))
    national_sd = numpyro.sample("national_sd", dist.HalfNormal(0.3))
    local_sd = numpyro.sample("local_sd", dist.HalfNormal(0.3))
    typical = numpyro.sample("typical", dist.LogNormal(np.log(30000), 1))
    spread = numpyro.sample("spread", dist.HalfNormal(1))
    phi = numpyro.sample("phi", dist.LogNormal(np.log(100), 1))
    start = numpyro.sample("H0", dist.LogNormal(jnp.log(typical), spread).expand(states))
    national = numpyro.sample("national", dist.GaussianRandomWalk(national_sd / 12**0.5, MONTHS))
    local = numpyro.sample("local", dist.GaussianRandomWalk(local_sd, YEARS).expand(states))
    fatality = MU * jnp.exp((MONTHLY @ national)[:, None] + YEARLY @ local.T)
    first, middle, last = fatality[:-1:2], fatality[1::2], fatality[2::2]
    whole, half = (first + 4 * middle + last) / 72, (5 * first + 8 * middle - last) / 288
    opening = start * jnp.exp(entry * HALF_MONTHS[:-1:2, None] - jnp.cumsum(whole, 0) + whole)
    rates = first + 4 * middle * jnp.exp(entry / 24 - half) + last * jnp.exp(entry / 12 - whole)
    counts = dist.NegativeBinomial2(opening * rates / 72, phi).mask(~np.isnan(deaths))
    numpyro.sample("deaths", counts, obs=np.nan_to_num(deaths))


def main() -> None:
    options = nuts.parser(__doc__, draws=1000).parse_args()
    deaths = read(options.table)
    guess = {
        "H0": np.nanmean(deaths, axis=0) * 9 / MU,
        "entry": 0.05,
        "national_sd": 0.15,
        "local_sd": 0.1,
        "phi": 100.0,
        "typical": 30000.0,
        "spread": 1.0,
        "national": np.zeros(MONTHS),
        "local": np.zeros((deaths.shape[1], YEARS)),
    }
    nuts.run(partial(model, deaths), guess, options, dense=False)


if __name__ == "__main__":
    main()
