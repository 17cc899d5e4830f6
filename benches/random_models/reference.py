"""A case's posterior quantiles, with their own errors, and their cache on disk."""

import hashlib
import json
import os
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from .case import Case
from .quadrature import Rule, effective_size, integrate
from .spot_check import solve_text
from .system import Array, Random
from .writing import model_text, parameter_units, table_text

LEVELS = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])
# Two resolutions must give shares this close at the median, and in proportion in the tails.
AGREEMENT = 0.015
# The mean change in the log density that another solver may make. A share moves by under half of it.
SOLVER_ERROR = 0.005
MOST_EFFORT = 32
MOST_REFINEMENT = 32


@dataclass
class Reference:
    # By unknown, at `LEVELS`, in the units of the case's files.
    quantiles: dict[str, list[float]] = field(default_factory=dict)
    # The standard error of the share of the posterior below each quantile.
    errors: dict[str, list[float]] = field(default_factory=dict)
    # Why there is no reference, if there is none.
    failure: str = ""


def refinement_needed(rng: Random, case: Case, rule: Rule, refinement: int) -> int:
    """Halves the solver's step until halving no longer changes the shape of the posterior."""
    points = rng.choice(rule.nodes, 256, p=rule.weights)
    coarse = case.log_posterior(points, refinement)
    while refinement <= MOST_REFINEMENT:
        fine = case.log_posterior(points, 2 * refinement)
        change = fine - coarse
        if np.isfinite(change).all() and np.abs(change - np.median(change)).mean() < SOLVER_ERROR:
            break
        coarse = fine
        refinement *= 2
    return refinement


def agrees_with_scipy(rng: Random, case: Case, rule: Rule, refinement: int) -> bool:
    """Whether `solve_ivp` on the model's text gives the same likelihood at a random draw."""
    values = case.values(rng.choice(rule.nodes, 1, p=rule.weights))
    with np.errstate(all="ignore"):
        ours = case.system.solve(values, case.system.times[:, None], 4 * refinement)
        theirs = solve_text(case.system, {name: value[0] for name, value in values.items()})
        change = case.log_likelihood(values, theirs[:, None]) - case.log_likelihood(values, ours)
    return bool(abs(change[0]) < SOLVER_ERROR)


def compare(coarse: Rule, fine: Rule, column: int) -> tuple[Array, Array, Array]:
    """One coordinate's quantiles from both rules, their errors, and how far the rules differ."""
    sizes = np.array([effective_size(coarse.weights), effective_size(fine.weights)])
    parts = sizes / sizes.sum()
    nodes = np.concatenate([coarse.nodes[:, column], fine.nodes[:, column]])
    weights = np.concatenate([parts[0] * coarse.weights, parts[1] * fine.weights])
    order = np.argsort(nodes)
    quantiles = nodes[order][np.searchsorted(np.cumsum(weights[order]), LEVELS)]
    shares = [rule.weights @ (rule.nodes[:, [column]] <= quantiles) for rule in (coarse, fine)]
    gaps = np.abs(shares[0] - shares[1])
    # What independent nodes would give; Sobol nodes do better.
    errors = np.sqrt(weights**2 @ ((nodes[:, None] <= quantiles) - LEVELS) ** 2)
    return quantiles, np.maximum(errors, gaps / 2), gaps


def compute(case: Case, effort: int = 1) -> Reference:
    """Doubles the nodes until two independent rules in a row agree."""
    rng = np.random.default_rng([case.number, effort])
    allowed = 2 * AGREEMENT * np.sqrt(LEVELS * (1 - LEVELS))
    units = parameter_units(case)
    refinement = 1
    coarse = None
    while effort <= MOST_EFFORT:
        log_density = partial(case.log_posterior, refinement=refinement)
        fine = integrate(rng, log_density, case.limits(), case.truth(), effort)
        needed = refinement_needed(rng, case, fine, refinement)
        if needed > MOST_REFINEMENT:
            return Reference(failure="halving the solver's step keeps changing the posterior")
        if needed > refinement:
            refinement = needed
            continue
        if coarse is not None:
            columns = [compare(coarse, fine, column) for column in range(len(case.priors))]
            quantiles, errors, gaps = np.array(columns).transpose(1, 0, 2)
            if (gaps <= allowed).all() and (errors <= allowed / 2).all():
                if not agrees_with_scipy(rng, case, fine, refinement):
                    return Reference(failure="solve_ivp gives another likelihood")
                values = case.values(quantiles.T)
                return Reference(
                    {name: (values[name] * units[name]).tolist() for name in case.priors},
                    dict(zip(case.priors, errors.tolist(), strict=True)),
                )
        coarse = fine
        effort *= 2
    return Reference(failure="doubling the nodes keeps changing the posterior")


def reference_of(case: Case, cache: Path | None) -> Reference:
    if cache is None:
        return compute(case)
    key = hashlib.sha256((model_text(case) + table_text(case)).encode()).hexdigest()
    path = cache / f"{key[:32]}.json"
    if path.exists():
        return Reference(**json.loads(path.read_text()))
    reference = compute(case)
    cache.mkdir(parents=True, exist_ok=True)
    # Another process may be reading the same cache.
    partly = path.with_suffix(f".{os.getpid()}")
    partly.write_text(json.dumps(asdict(reference)))
    partly.replace(path)
    return reference
