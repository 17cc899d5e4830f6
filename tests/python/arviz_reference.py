"""Prints the ArviZ values that src/diagnostics/tests.rs holds, for the same made-up chains."""

import math

import arviz as az
import numpy as np


def normals(seed):
    """Box-Muller on Knuth's MMIX generator, which is short enough to write in both languages."""
    state = seed

    def uniform():
        nonlocal state
        state = (state * 6364136223846793005 + 1442695040888963407) % 2**64
        return ((state >> 11) + 0.5) / 2**53

    while True:
        yield math.sqrt(-2 * math.log(uniform())) * math.cos(math.tau * uniform())


def autoregressive(seed, length, memory):
    noise = normals(seed)
    chains = np.empty((4, length))
    for chain in chains:
        value = next(noise)
        for draw in range(length):
            value = memory * value + math.sqrt(1 - memory**2) * next(noise)
            chain[draw] = value
    return chains


def main():
    last_chain = np.array([[0], [0], [0], [1]])
    cases = {
        "independent": autoregressive(1, 1000, 0),
        "sticky": autoregressive(2, 1000, 0.99),
        "antithetic": autoregressive(3, 1000, -0.7),
        "shifted": autoregressive(4, 1000, 0.3) + 2 * last_chain,
        "heavy-tailed": autoregressive(5, 1000, 0.5) / autoregressive(6, 1000, 0.5),
        "one wider": autoregressive(7, 1000, 0) * (1 + 2 * last_chain),
        "tied, odd length": np.floor(autoregressive(8, 333, 0.6)),
        "short": autoregressive(9, 9, 0.2),
    }
    for name, chains in cases.items():
        values = [
            chains.mean(),
            chains.std(ddof=1),
            az.rhat(chains),
            az.ess(chains, method="bulk"),
            az.ess(chains, method="tail"),
            az.mcse(chains, method="mean"),
            az.mcse(chains, method="sd"),
            az.bfmi(chains)[0],
        ]
        print(name, [float(f"{np.ravel(value)[0]:.7g}") for value in values])
    for scale, efficiency in [(0.3, 1.0), (1.5, 0.4), (4.0, 1.0)]:
        draws = autoregressive(10, 1000, 0.3).ravel()
        log_weights, shape = az.psislw(scale * draws, efficiency)
        values = [shape, log_weights.max(), np.exp(log_weights) @ draws]
        print("psis", scale, efficiency, [float(f"{value:.7g}") for value in values])


if __name__ == "__main__":
    main()
