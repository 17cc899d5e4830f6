"""Runs a NumPyro model as two chains on two cores, and prints its speed as a JSON line.

`seconds` covers warm-up and draws, and leaves out XLA's compilation, which is `compile_seconds`.
`ess` is the smallest bulk ESS among the unknowns as the .cal file names them.
Import this before making any of JAX's arrays.
"""

import argparse
import json
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
import numpyro
from numpyro.infer import MCMC, NUTS, init_to_value

numpyro.set_host_device_count(2)
numpyro.enable_x64()

Array = Any


def parser(description: str | None, draws: int) -> argparse.ArgumentParser:
    made = argparse.ArgumentParser(description=description)
    made.add_argument("table")
    made.add_argument("--draws", type=int, default=draws, help="a chain")
    made.add_argument("--warmup", type=int, help="a chain; by default 500, or --draws if fewer")
    made.add_argument("--save", metavar="DRAWS.npz", help="keep the draws, by chain")
    return made


def run(
    model: Callable[[], None], guess: dict[str, Array], options: argparse.Namespace, dense: bool
) -> None:
    """Sites whose names end in `_z` stand in for unknowns, and are not diagnosed."""
    compiling: list[float] = []

    def listen(event: str, seconds: float, **_: object) -> None:
        if event.endswith(("jaxpr_to_mlir_module_duration", "backend_compile_duration")):
            compiling.append(seconds)

    jax.monitoring.register_event_duration_secs_listener(listen)
    mcmc = MCMC(
        NUTS(model, init_strategy=init_to_value(values=guess), dense_mass=dense),
        num_warmup=options.warmup or min(500, options.draws),
        num_samples=options.draws,
        num_chains=2,
        progress_bar=False,
    )
    begun = time.perf_counter()
    mcmc.run(jax.random.key(1), extra_fields=("num_steps", "diverging"))
    sites = mcmc.get_samples(group_by_chain=True)
    chains = {name: np.asarray(sites[name]) for name in sites if not name.endswith("_z")}
    compile_seconds = sum(compiling)
    seconds = time.perf_counter() - begun - compile_seconds

    import arviz

    dataset, extra = arviz.convert_to_dataset(chains), mcmc.get_extra_fields()
    ess = min(float(values.min()) for values in arviz.ess(dataset).values())
    figures = {
        "seconds": seconds,
        "compile_seconds": compile_seconds,
        "ess": ess,
        "ess_per_second": ess / seconds,
        "rhat": max(float(values.max()) for values in arviz.rhat(dataset).values()),
        "divergences": int(extra["diverging"].sum()),
        "steps_a_draw": float(extra["num_steps"].mean()),
    }
    if options.save:
        np.savez(options.save, **chains)
    print(json.dumps(figures))
