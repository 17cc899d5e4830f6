"""studies/theophylline.cal in NumPyro, with its equations solved in closed form."""

from collections.abc import Collection
from functools import partial

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import nuts
from nuts import Array

SUBJECTS = 12


def read(path: str) -> Array:
    return np.genfromtxt(path, delimiter=",", names=True)


def pooled(name: str, log_median: float, non_centred: Collection[str]) -> Array:
    typical = numpyro.sample(f"typical_{name}", dist.LogNormal(log_median, 2))
    sd = numpyro.sample(f"sd_{name}", dist.HalfNormal(1))
    if name not in non_centred:
        return numpyro.sample(name, dist.LogNormal(jnp.log(typical), sd).expand([SUBJECTS]))
    scores = numpyro.sample(f"{name}_z", dist.Normal().expand([SUBJECTS]))
    return numpyro.deterministic(name, typical * jnp.exp(sd * scores))


def model(table: Array, non_centred: Collection[str]) -> None:
    subject, time = table["Subject"].astype(int) - 1, table["Time"]
    ka = pooled("ka", 0.5, non_centred)[subject]
    clearance = pooled("clearance", -3, non_centred)[subject]
    ke = numpyro.sample("ke", dist.LogNormal(-2.5, 2))
    sigma = numpyro.sample("sigma", dist.HalfNormal(2))
    body = table["Dose"] * ka / (ka - ke) * (jnp.exp(-ke * time) - jnp.exp(-ka * time))
    numpyro.sample("conc", dist.Normal(body * ke / clearance, sigma), obs=table["conc"])


def main() -> None:
    options = nuts.parser(__doc__, "table").parse_args()
    # The priors' centres, from which chains find the mode where absorption is the faster rate.
    guess = {"ke": np.exp(-2.5), "sigma": 1.0}
    for name, median in (("ka", np.exp(0.5)), ("clearance", np.exp(-3))):
        guess |= {name: median, f"typical_{name}": median, f"sd_{name}": 0.5}
    posterior = partial(model, read(options.table), options.non_centred)
    nuts.run(posterior, guess, options, scales=["sd_ka", "sd_clearance"])


if __name__ == "__main__":
    main()
