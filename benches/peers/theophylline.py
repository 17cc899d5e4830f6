"""studies/theophylline.cal in NumPyro, with its equations solved in closed form."""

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


def pooled(name: str, log_median: float, centred: bool) -> Array:
    typical = numpyro.sample(f"typical_{name}", dist.LogNormal(log_median, 2))
    sd = numpyro.sample(f"sd_{name}", dist.HalfNormal(1))
    if centred:
        return numpyro.sample(name, dist.LogNormal(jnp.log(typical), sd).expand([SUBJECTS]))
    scores = numpyro.sample(f"{name}_z", dist.Normal().expand([SUBJECTS]))
    return numpyro.deterministic(name, typical * jnp.exp(sd * scores))


def model(table: Array, centred: bool) -> None:
    subject, time = table["Subject"].astype(int) - 1, table["Time"]
    ka = pooled("ka", 0.5, centred)[subject]
    clearance = pooled("clearance", -3, centred)[subject]
    ke = numpyro.sample("ke", dist.LogNormal(-2.5, 2))
    sigma = numpyro.sample("sigma", dist.HalfNormal(2))
    body = table["Dose"] * ka / (ka - ke) * (jnp.exp(-ke * time) - jnp.exp(-ka * time))
    numpyro.sample("conc", dist.Normal(body * ke / clearance, sigma), obs=table["conc"])


def main() -> None:
    parser = nuts.parser(__doc__, draws=2000)
    parser.add_argument("--non-centred", action="store_true", help="a third as fast")
    options = parser.parse_args()
    # The priors' centres, from which chains find the mode where absorption is the faster rate.
    guess = {"ke": np.exp(-2.5), "sigma": 1.0}
    for name, median in (("ka", np.exp(0.5)), ("clearance", np.exp(-3))):
        guess |= {f"typical_{name}": median, f"sd_{name}": 0.5}
        guess |= {name: np.full(SUBJECTS, median), f"{name}_z": np.zeros(SUBJECTS)}
    centred = not options.non_centred
    nuts.run(partial(model, read(options.table), centred), guess, options, dense=True)


if __name__ == "__main__":
    main()
