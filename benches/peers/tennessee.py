"""Run one peer on the Tennessee posterior and print its speed as a JSON line.

    python tennessee.py stan|emcee|slsqp [DRAWS.npy]

Every peer gets the same model, priors and tolerances (rtol 1e-6, atol 1e-9), and two cores.
NumPyro, which is the fastest, is in tennessee_nuts.py.
`seconds` leaves out compilation, which is given apart as `compile_seconds`.
`ess` is the smallest bulk ESS among the 15 unknowns.
"""

import json
import multiprocessing
import pathlib
import sys
import time
from typing import Any

import numpy as np

# NumPy's and JAX's arrays both pass through the model's functions.
Array = Any
# Draws by chain, seconds of sampling, seconds of compilation.
Sampled = tuple[Array, float, float]

# Order: alpha beta_A beta_P theta_1 epsilon gamma theta_2 sigma zeta theta_3 nu P0 A0 H0 R0
LOW = np.array(
    [0.01, 1e-5, 1e-5, 1e-5, 0.8, 1e-5, 2e-5, 1e-5, 1e-5, 4e-5, 1e-5, 0.01, 1e-5, 1e-5, 1e-5]
)
HIGH = np.array([0.7, 0.1, 0.1, 0.1, 8, 0.1, 0.2, 2, 2, 0.4, 2, 0.8, 0.2, 0.1, 0.3])
MEDIAN = np.array(
    [0.2, 0.00094, 0.00266, 1, 2.5, 0.00744, 1, 0.5, 0.2, 1, 0.2, 0.1, 0.0057, 0.0013, 0.009]
)
SD = np.array([0.5, 1, 1, 1e9, 0.5, 1, 1e9, 1, 1, 1e9, 1, 0.5, 1, 1, 1])  # 1e9: log-uniform
POPULATION = np.array([5517176, 5559006, 5602117, 5651993, 5708586, 5767144])
SERIES = np.array([0] * 6 + [1] * 2 + [2] * 3)
YEAR = np.array([0, 1, 2, 3, 4, 5, 2, 3, 1, 2, 3])
SHARE = (
    np.array(
        [1660630, 1641908, 1637623, 1585227, 1472737, 1354374, 48000, 42000, 14000, 14000, 19000]
    )
    / POPULATION[YEAR]
)
NOISE = np.array([0.05, 0.15, 0.3])[SERIES]


def slopes(y: Array, p: Array) -> tuple[Array, ...]:
    P, A, H, R = y[0], y[1], y[2], y[3]
    S = 1 - P - A - H - R
    relapse = p[7] * R / (A + H + 1e-5)
    into_P = p[0] * S
    into_A = p[5] * P + relapse * A + S * (p[1] * A + p[2] * P)
    into_H = (p[3] * S + p[6] * P + p[9] * A + relapse) * H
    return (
        into_P - (p[4] + p[5] + p[6] * H + 0.00868) * P,
        into_A - (p[8] + p[9] * H + 0.01643) * A,
        into_H - (p[10] + 0.03578) * H,
        p[8] * A + p[10] * H - relapse * (A + H) - 0.00868 * R,
        into_P,
        into_A,
        into_H,
    )


def during_year(y: Array) -> Array:
    return y[YEAR, SERIES] + y[YEAR + 1, 4 + SERIES] - y[YEAR, 4 + SERIES]


def run_stan() -> Sampled:
    import stan

    data = {
        "low": LOW,
        "high": HIGH,
        "prior_median": MEDIAN,
        "prior_sd": SD,
        "n": len(SHARE),
        "series": SERIES,
        "year": YEAR,
        "share": SHARE,
        "noise": NOISE,
    }
    start = time.time()
    model = stan.build(pathlib.Path(__file__).with_name("tennessee.stan").read_text(), data)
    built = time.time()
    fit = model.sample(num_chains=4, num_warmup=1000, num_samples=1000)
    seconds = time.time() - built
    return fit["p"].reshape(15, -1, 4).transpose(2, 1, 0), seconds, built - start


def expected(p: Array) -> Array:
    from scipy.integrate import odeint

    return during_year(
        odeint(
            lambda y, t: slopes(y.tolist(), p), [*p[11:], 0, 0, 0], range(7), rtol=1e-6, atol=1e-9
        )
    )


def log_posterior(x: Array) -> Array:
    p = np.exp(x)
    if (p < LOW).any() or (p > HIGH).any() or p[6] + p[9] <= 19 * p[3] or p[11:].sum() >= 1:
        return -np.inf
    misfit = np.log(expected(p.tolist()) / SHARE) / NOISE
    return -(misfit @ misfit + (((x - np.log(MEDIAN)) / SD) ** 2).sum()) / 2


def run_emcee() -> Sampled:
    import emcee

    centre = MEDIAN.copy()
    centre[[3, 6, 9]] = 1e-4, 1e-2, 1e-2
    walkers = np.log(centre) + np.random.default_rng(1).normal(0, 0.1, (48, 15))
    start = time.time()
    with multiprocessing.Pool(2) as pool:
        sampler = emcee.EnsembleSampler(
            48, 15, log_posterior, pool=pool, moves=emcee.moves.DEMove()
        )
        sampler.run_mcmc(walkers, 8000)
    return np.exp(sampler.get_chain(discard=2000)).transpose(1, 0, 2), time.time() - start, 0


def relative_norm(z: Array) -> Array:
    error = expected((LOW + z * (HIGH - LOW)).tolist()) - SHARE
    return sum(
        np.linalg.norm(error[SERIES == s]) / np.linalg.norm(SHARE[SERIES == s]) for s in range(3)
    )


def slack(z: Array) -> list[float]:
    p = LOW + z * (HIGH - LOW)
    return [p[6] + p[9] - 19 * p[3], 1 - p[11:].sum()]


def local_solve(z: Array) -> Array:
    from scipy.optimize import minimize

    result = minimize(
        relative_norm,
        z,
        method="SLSQP",
        bounds=[(0, 1)] * 15,
        constraints={"type": "ineq", "fun": slack},
        options={"maxiter": 1000, "ftol": 1e-9},
    )
    return result.fun if min(slack(result.x)) > -1e-9 else np.inf


def run_slsqp() -> dict[str, float]:
    starts = [np.full(15, 0.5), *np.random.default_rng(1).uniform(size=(99, 15))]
    start = time.time()
    with multiprocessing.Pool(2) as pool:
        values = np.sort(pool.map(local_solve, starts, 1))
    return {
        "seconds": time.time() - start,
        "starts": 100,
        "best": values[0],
        "median": values[50],
        "within_1_percent": int((values < 1.01 * values[0]).sum()),
    }


if __name__ == "__main__":
    peer = sys.argv[1]
    if peer == "slsqp":
        figures = run_slsqp()
    else:
        draws, seconds, compile_seconds = {"stan": run_stan, "emcee": run_emcee}[peer]()
        import arviz

        dataset = arviz.convert_to_dataset(np.asarray(draws))
        ess = float(arviz.ess(dataset).x.min())
        figures = {
            "seconds": seconds,
            "compile_seconds": compile_seconds,
            "ess": ess,
            "ess_per_second": ess / seconds,
            "rhat": float(arviz.rhat(dataset).x.max()),
        }
        if len(sys.argv) > 2:
            np.save(sys.argv[2], draws)
    print(json.dumps(dict(peer=peer, **figures)))
