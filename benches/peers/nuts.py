"""Runs a NumPyro model as two chains on two cores, and prints its speed as a JSON line.

The chains start near the mode, in coordinates that are whitened by the curvature there unless
`--no-whiten` is given. `seconds` covers the search for the mode, the warm-up and the draws, and no
compilation. `ess` is the smallest bulk ESS among the unknowns as the .cal file names them.

`--seconds` cuts the draws short, but never the warm-up. `share` is then the part of the draws that
was made, and `seconds` counts only that share of the search and the warm-up.

Import this before making any of JAX's arrays.
"""

import argparse
import json
import os
import time
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import numpy as np
import numpyro
from jax.flatten_util import ravel_pytree
from numpyro import handlers
from numpyro.distributions import biject_to
from numpyro.infer import NUTS
from numpyro.infer.util import constrain_fn, potential_energy
from scipy.optimize import minimize

# XLA then compiles a time loop as one kernel, which is 5 to 13 times as fast on these models.
ONE_KERNEL = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=1000000"
os.environ["XLA_FLAGS"] = f"{os.environ.get('XLA_FLAGS', '')} {ONE_KERNEL}"
# Each chain's thread does its own work, so neither waits for the other.
jax.config.update("jax_cpu_enable_async_dispatch", False)
numpyro.enable_x64()
numpyro.enable_validation(False)

Array = Any
Model = Callable[[], None]

CHAINS, WARMUP, LEAST_DRAWS = 2, 500, 200
# Iterations in one compiled call, between looks at the clock.
BATCH = 50
# NumPyro shrinks an estimated metric towards a thousandth, with the weight of 5 draws. Whitened to
# this width, that is towards the curvature, with the weight of 50, so short windows do no harm.
WIDTH = 0.01


def parser(
    description: str | None, *paths: str, whiten: bool = True, dense: bool = True
) -> argparse.ArgumentParser:
    """The keywords are the settings under which the model was found to run fastest."""
    made = argparse.ArgumentParser(description=description)
    add, switch = made.add_argument, argparse.BooleanOptionalAction
    for path in paths:
        add(path)
    add("--draws", type=int, default=2000, help="a chain")
    add("--seconds", type=float, default=float("inf"), help="stop drawing about this long from now")
    add("--whiten", action=switch, default=whiten, help="by the curvature at the mode")
    add("--dense", action=switch, default=dense, help="adapt a dense metric, not a diagonal one")
    add("--non-centred", nargs="*", metavar="NAME", default=[], help="drifts or pools")
    add("--save", metavar="DRAWS.npz", help="keep the draws, by chain")
    return made


def unconstrained(model: Model, guess: dict[str, Array]) -> dict[str, Array]:
    """The guess in the sampler's coordinates. A site that it leaves out is 0."""

    def is_unknown(site: Any) -> bool:
        return site["type"] == "sample" and not site["is_observed"]

    def guessed(site: Any) -> Array:
        if is_unknown(site):
            return np.full(site["fn"].shape(), guess.get(site["name"], 0), float)
        return None

    sites = handlers.trace(handlers.substitute(model, substitute_fn=guessed)).get_trace().values()
    return {
        site["name"]: biject_to(site["fn"].support).inv(site["value"])
        for site in filter(is_unknown, sites)
    }


def laplace(energy: Callable[[Array], Array], start: Array, held: Array) -> tuple[Array, Array]:
    """The mode at which `held` coordinates keep their start, and a root of the covariance there.

    `energy` gives its value and its gradient.
    """
    bounds = [(at, at) if is_held else (None, None) for at, is_held in zip(start, held)]
    mode = minimize(energy, start, jac=True, bounds=bounds, options={"maxcor": 30}).x
    slope, step = np.asarray(energy(mode)[1]), 1e-6
    moved = np.array([energy(mode + step * unit)[1] for unit in np.eye(mode.size)])
    curvature = (moved - slope) / step
    # A held scale is not at a mode, so its ties to the rest would make the curvature indefinite.
    own = np.abs(curvature.diagonal())
    curvature[held] = curvature[:, held] = 0
    np.fill_diagonal(curvature, own)
    widths = own**-0.5
    values, vectors = np.linalg.eigh(widths[:, None] * (curvature + curvature.T) / 2 * widths)
    return mode, widths[:, None] * (vectors / np.sqrt(np.abs(values))) @ vectors.T


@dataclass
class Chain:
    warmup_seconds: float
    draw_seconds: float
    # These three have a row for each iteration, with those of the warm-up.
    positions: Array
    gradients: Array
    diverging: Array


def chain(advance: Any, draws: int, deadline: float, state: Any) -> Chain:
    batches: list[Any] = []
    begun = warmed = time.perf_counter()
    for done in range(BATCH, WARMUP + draws + BATCH, BATCH):
        state, batch = jax.block_until_ready(advance(state))
        batches.append(batch)
        now = time.perf_counter()
        if done == WARMUP:
            warmed = now
        if done >= WARMUP + LEAST_DRAWS and now > deadline:
            break
    columns = map(np.concatenate, zip(*batches))
    return Chain(warmed - begun, now - warmed, *columns)


def sample(
    energy: Callable[[Array], Array], starts: Array, options: argparse.Namespace, deadline: float
) -> tuple[list[Chain], float]:
    """The chains, and the CPU microseconds that they took for each gradient."""
    metric = np.full(starts.shape[1], WIDTH**2) if options.whiten else None
    kernel = NUTS(
        potential_fn=jax.jit(energy), dense_mass=options.dense, inverse_mass_matrix=metric
    )

    def iterate(state: Any, _: None) -> tuple[Any, Any]:
        state = kernel.sample(state, (), {})
        return state, (state.z, state.num_steps, state.diverging)

    keys = jax.random.split(jax.random.key(1), CHAINS)
    states = [kernel.init(key, WARMUP, start, (), {}) for key, start in zip(keys, starts)]
    advance = jax.jit(partial(jax.lax.scan, iterate, length=BATCH)).lower(states[0]).compile()
    begun = time.process_time()
    with ThreadPoolExecutor(CHAINS) as threads:
        chains = list(threads.map(partial(chain, advance, options.draws, deadline), states))
    gradients = sum(int(chain.gradients.sum()) for chain in chains)
    return chains, 1e6 * (time.process_time() - begun) / gradients


def summarise(
    chains: list[Chain],
    values_at: Any,
    search_seconds: float,
    gradient_us: float,
    options: argparse.Namespace,
) -> dict[str, Any]:
    import arviz

    made = [len(chain.positions) - WARMUP for chain in chains]
    draws = min(made)
    kept = slice(WARMUP, WARMUP + draws)
    sites = jax.jit(jax.vmap(jax.vmap(values_at)))(np.stack([c.positions[kept] for c in chains]))
    values = {name: np.asarray(sites[name]) for name in sites if not name.endswith("_z")}
    if options.save:
        np.savez(options.save, **values)
    dataset = arviz.convert_to_dataset(values)
    ess = min(float(each.min()) for each in arviz.ess(dataset).values())
    share = draws / options.draws
    seconds = share * search_seconds + max(
        share * chain.warmup_seconds + draws / count * chain.draw_seconds
        for chain, count in zip(chains, made)
    )
    gradients = sum(int(chain.gradients[kept].sum()) for chain in chains)
    warmup_gradients = sum(int(chain.gradients[:WARMUP].sum()) for chain in chains)
    return {
        "seconds": seconds,
        "cpu_seconds": (gradients + share * warmup_gradients) * gradient_us / 1e6,
        "share": share,
        "elapsed": search_seconds + max(c.warmup_seconds + c.draw_seconds for c in chains),
        "ess": ess,
        "rhat": max(float(each.max()) for each in arviz.rhat(dataset).values()),
        "divergences": sum(int(chain.diverging[kept].sum()) for chain in chains),
        "gradients_a_draw": gradients / (CHAINS * draws),
        "warmup_gradients": warmup_gradients,
        "gradient_us": gradient_us,
        "ess_a_gradient": ess / gradients,
        "means": {name: float(each.mean()) for name, each in values.items() if each.ndim == 2},
    }


def run(
    model: Model, guess: dict[str, Array], options: argparse.Namespace, scales: Collection[str] = ()
) -> None:
    """Sites whose names end in `_z` stand in for unknowns, and are not diagnosed.

    The search leaves `scales` as guessed, since a hierarchy's mode lies where they vanish.
    """
    deadline = time.perf_counter() + options.seconds
    sites = jax.jit(partial(unconstrained, model, guess))()
    start, unravel = ravel_pytree(sites)
    held = np.concatenate([np.full(sites[name].size, name in scales) for name in sorted(sites)])

    def energy(point: Array) -> Array:
        return potential_energy(model, (), {}, unravel(point))

    with_gradient = jax.jit(jax.value_and_grad(energy)).lower(np.asarray(start)).compile()
    begun = time.perf_counter()
    mode, root = laplace(with_gradient, np.asarray(start), held)
    search_seconds = time.perf_counter() - begun

    def point_at(position: Array) -> Array:
        return mode + (root / WIDTH) @ position if options.whiten else position

    def values_at(position: Array) -> Array:
        return constrain_fn(model, (), {}, unravel(point_at(position)), return_deterministic=True)

    offsets = np.random.default_rng(1).normal(0, 0.5, (CHAINS, mode.size))
    starts = WIDTH * offsets if options.whiten else mode + offsets @ root.T
    chains, cost = sample(lambda position: energy(point_at(position)), starts, options, deadline)
    print(json.dumps(summarise(chains, values_at, search_seconds, cost, options)))
