"""Measures Calibrant and its peers in one sitting, and prints the figures and their ratios.

    python benches/run.py [--peers numpyro-rk4,slsqp] [--only sample,fit]

Peers need the packages in benches/peers/requirements.txt. Run it on an idle machine.
"""

import argparse
import json
import os
import pathlib
import shutil
import statistics
import subprocess
import tempfile
from collections.abc import Callable

from generated import write_study
from timing import BINARY, ROOT, Timed, least_ess, measure, peer

SEEDS = range(1, 21)


def timed(arguments: str, **environment: str) -> Timed:
    return measure([BINARY, *arguments.split()], environment=environment)


def median_seconds(arguments: str, **environment: str) -> float:
    return statistics.median(timed(arguments, **environment).seconds for _ in range(7))


def gradients(run: pathlib.Path) -> float:
    """The leapfrog steps of a run's draws, without those of its warm-up."""
    return sum(
        float(line.split(",")[4])
        for chain in run.glob("chain-*.csv")
        for line in chain.read_text().splitlines()
        if not line.startswith(("#", "lp__"))
    )


def sampled(study: str, seeds: range) -> float:
    """Prints how default runs fare, and gives their median ESS a second."""
    runs, speeds, yields = [], [], []
    for seed in seeds:
        run = timed(f"sample {study} --seed {seed} --threads 2 --out run")
        ess = least_ess(json.loads(timed("diagnose run --json").stdout))
        runs.append(run)
        speeds.append(ess / run.seconds)
        yields.append(ess / gradients(pathlib.Path("run")))
        shutil.rmtree("run")
    seconds = [run.seconds for run in runs]
    print(
        f"sample {study}: {sum(run.code == 0 for run in runs)} of {len(runs)} seeds pass; "
        f"median {statistics.median(seconds):.2f} s, longest {max(seconds):.2f} s; "
        f"{statistics.median(speeds):.0f} ESS/s (least {min(speeds):.0f}); "
        f"{statistics.median(yields):.4f} ESS a gradient"
    )
    return statistics.median(speeds)


def sample(peers: list[str]) -> None:
    ours = sampled("tennessee", SEEDS)
    for name in peers:
        if name != "slsqp":
            theirs = peer("peers.py", name).last_line()["ess_per_second"]
            print(f"{name}: {theirs:.1f} ESS/s; Calibrant is {ours / theirs:.0f} times as fast")


def fit(peers: list[str]) -> None:
    ours = median_seconds("fit tennessee --starts 100 --threads 2")
    print(f"fit tennessee, 100 starts: {ours:.3f} s")
    if "slsqp" in peers:
        theirs = peer("peers.py", "slsqp").last_line()["seconds"]
        print(f"slsqp: {theirs:.1f} s; Calibrant is {theirs / ours:.0f} times as fast")


def hard(_: list[str]) -> None:
    sampled("tennessee --priors box", SEEDS)
    sampled("tennessee-2021", SEEDS)
    sampled("ring-50", range(1, 3))


def hardware(_: list[str]) -> None:
    # Taken in turns, so that the machine's drift falls on both alike.
    turns = [
        [timed(f"sample tennessee --threads {threads}").seconds for threads in (1, 2)]
        for _ in range(15)
    ]
    one, two = (statistics.median(seconds) for seconds in zip(*turns, strict=True))
    portable = median_seconds("sample tennessee --threads 2", CALIBRANT_PORTABLE="1")
    print(f"two threads are {one / two:.2f} times as fast as one")
    print(f"the portable path takes {portable / two:.2f} times as long")


def commands(_: list[str]) -> None:
    runs = [timed("calibrate tennessee --threads 2") for _ in range(7)]
    seconds = statistics.median(run.seconds for run in runs)
    print(f"calibrate tennessee: {seconds:.2f} s, {max(run.megabytes for run in runs):.0f} MB")
    timed("sample tennessee --draws 1000 --out forecast")
    scenarios = ""
    for name in ("alpha", "epsilon", "zeta", "nu", "sigma"):
        pathlib.Path(f"{name}.cal").write_text(f"from 2020 set {name} = 1.5 * {name}\n")
        scenarios += f" --scenario {name}.cal"
    seconds = median_seconds(f"forecast forecast --to 2028 --threads 2{scenarios}")
    print(f"forecast, ten years, 4,000 draws, five scenarios: {seconds:.2f} s")
    run = timed(
        "sensitivity tennessee-2021 --vary unknowns,mu,mu_H,omega --ranges 50% "
        "--output S,P,A,H,R --at 2023 --samples 100000 --threads 2"
    )
    print(f"Sobol, N = 100,000, 22 inputs: {run.seconds:.1f} s, {run.megabytes:.0f} MB")


def gradient(_: list[str]) -> None:
    rings = [str(pathlib.Path(f"ring-{size}").resolve()) for size in (5, 50)]
    for studies in ([], ["tennessee-2021", *rings]):
        command = ["cargo", "bench", "--quiet", "--bench", "gradient", "--", *studies]
        done = subprocess.run(command, check=True, capture_output=True, text=True, cwd=ROOT)
        for cost in map(json.loads, done.stdout.splitlines()):
            ours, name = cost["gradient_us"], pathlib.Path(cost["study"]).name
            line = f"gradient of {name}, {cost['unknowns']} unknowns: {ours:.1f} µs"
            line += f", {ours / cost['density_us']:.2f} times the density"
            if "by_hand_us" in cost:
                line += f", {ours / cost['by_hand_us']:.2f} times the hand-written one"
            print(line)


def main() -> None:
    parts: list[Callable[[list[str]], None]] = [sample, fit, commands, hardware, gradient, hard]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--peers", default="numpyro-kernel,numpyro-rk4,slsqp", help="also numpyro, stan, emcee; or none"
    )
    parser.add_argument("--only", default=",".join(part.__name__ for part in parts))
    arguments = parser.parse_args()
    peers = [name for name in arguments.peers.split(",") if name != "none"]
    build = ["cargo", "build", "--release", "--bin", "calibrant", "--bench", "gradient"]
    subprocess.run(build, check=True, cwd=ROOT)
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        for size in (5, 50):
            write_study(BINARY, pathlib.Path(f"ring-{size}"), size)
        for part in parts:
            if part.__name__ in arguments.only.split(","):
                part(peers)


if __name__ == "__main__":
    main()
