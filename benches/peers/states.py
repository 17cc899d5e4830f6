"""studies/states.cal in NumPyro, on the deaths of 2018-2023.

The equation is linear in H, so it is solved by quadrature with no time loop. That and the centred
walks make this faster than a user's first attempt.
"""

from collections.abc import Collection
from functools import partial

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import nuts
import pandas as pd
from nuts import Array
from pieces import drift, half_steps, joining, observe_counts, straight

MONTHS, YEARS, MU = 72, 6, 0.0271
HALF_MONTHS = half_steps(YEARS, 1 / 12)
MONTHLY, YEARLY = joining(HALF_MONTHS, MONTHS, 1 / 12), joining(HALF_MONTHS, YEARS, 1)


def read(path: str) -> Array:
    """Deaths by month and state, with NaN where the table has no row."""
    table = pd.read_csv(path, sep="\t").dropna(subset=["Deaths"])
    wide = table.pivot(index="Month Code", columns="Residence State", values="Deaths")
    return wide.to_numpy()[:MONTHS]


def model(deaths: Array, non_centred: Collection[str]) -> None:
    states = [deaths.shape[1]]
    entry = straight("entry", dist.LogNormal(np.log(0.05), 0.5), bend=0.01)
    national_sd = numpyro.sample("national_sd", dist.HalfNormal(0.3))
    local_sd = numpyro.sample("local_sd", dist.HalfNormal(0.3))
    typical = numpyro.sample("typical", dist.LogNormal(np.log(30000), 1))
    spread = numpyro.sample("spread", dist.HalfNormal(1))
    phi = numpyro.sample("phi", dist.LogNormal(np.log(100), 1))
    start = numpyro.sample("H0", dist.LogNormal(jnp.log(typical), spread).expand(states))
    national = drift("national", national_sd / 12**0.5, (MONTHS, 1), non_centred)
    local = drift("local", local_sd, (YEARS, *states), non_centred)
    fatality = MU * jnp.exp(MONTHLY @ national + YEARLY @ local)
    first, middle, last = fatality[:-1:2], fatality[1::2], fatality[2::2]
    whole, half = (first + 4 * middle + last) / 72, (5 * first + 8 * middle - last) / 288
    opening = start * jnp.exp(entry * HALF_MONTHS[:-1:2, None] - jnp.cumsum(whole, 0) + whole)
    rates = first + 4 * middle * jnp.exp(entry / 24 - half) + last * jnp.exp(entry / 12 - whole)
    observe_counts("deaths", deaths, opening * rates / 72, phi)


def main() -> None:
    options = nuts.parser(__doc__, "table", dense=False).parse_args()
    deaths = read(options.table)
    guess = {
        "H0": np.nanmean(deaths, axis=0) * 9 / MU,
        "entry_z": 0.05,
        "national_sd": 0.4,
        "local_sd": 0.12,
        "phi": 350.0,
        "typical": 30000.0,
        "spread": 1.0,
    }
    posterior = partial(model, deaths, options.non_centred)
    nuts.run(posterior, guess, options, scales=["national_sd", "local_sd", "phi"])


if __name__ == "__main__":
    main()
