"""studies/swiss.cal in NumPyro, with one RK4 step a day.

The posterior has three modes. The chains start in the heaviest and seldom leave it, so this peer
fails its diagnostics or answers an easier question than Calibrant, which weighs all three.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import nuts
import pandas as pd
from nuts import Array
from pieces import half_steps, observe_counts, rk4

PEOPLE, START = 8.57e6, pd.Timestamp("2020-01-29")
MEASURES = (pd.Timestamp("2020-03-13") - START).days


def model(table: pd.DataFrame) -> None:
    day = (pd.to_datetime(table["date"]) - START).dt.days.to_numpy()
    beta = numpyro.sample("beta", dist.TruncatedNormal(2, 1, low=0))
    gamma = numpyro.sample("gamma", dist.TruncatedNormal(0.4, 0.5, low=0))
    a = numpyro.sample("a", dist.TruncatedNormal(0.4, 0.5, low=0))
    phi_inv = numpyro.sample("phi_inv", dist.Exponential(5))
    i0 = numpyro.sample("i0", dist.HalfNormal(10))
    e0 = numpyro.sample("e0", dist.HalfNormal(10))
    p_reported = numpyro.sample("p_reported", dist.Beta(1, 2))
    eta = numpyro.sample("eta", dist.Beta(2.5, 4))
    nu = numpyro.sample("nu", dist.Exponential(1 / 5))
    xi = numpyro.sample("xi", dist.Uniform(0.5, 1.5))

    # In place of S it follows those who have had their onset, whose differences lose no digits.
    def slopes(people: Array, transmission: Array) -> Array:
        onsets, exposed, infectious = people
        infection = transmission * (1 - (onsets + exposed) / PEOPLE) * infectious
        onset = a * exposed
        return jnp.stack([onset, infection - onset, onset - gamma * infectious])

    times = half_steps(day.max() + 1, 1)
    forcing = eta + (1 - eta) * jax.nn.sigmoid(-xi * (times - MEASURES - nu))
    onsets, _, infectious = rk4(slopes, jnp.stack([i0, e0, i0]), beta * forcing, 1).T
    reports = np.full(day.max() + 1, np.nan)
    reports[day] = table["report_dt"]
    observe_counts("reports", reports, p_reported * jnp.diff(onsets), 1 / phi_inv)

    (row,) = np.flatnonzero(table["tested"].notna())
    recovered = (onsets - infectious)[day[row] : day[row] + 2].mean() / PEOPLE
    positive = dist.Binomial(int(table["tested"][row]), recovered)
    numpyro.sample("positive", positive, obs=int(table["positive"][row]))


GUESS = {"beta": 1.06, "gamma": 0.0035, "a": 0.083, "phi_inv": 0.1, "i0": 3.6, "e0": 6.8}
GUESS |= {"p_reported": 0.0039, "eta": 0.02, "nu": 14.5, "xi": 0.9}


def main() -> None:
    options = nuts.parser(__doc__, "table").parse_args()
    nuts.run(partial(model, pd.read_csv(options.table)), GUESS, options)


if __name__ == "__main__":
    main()
