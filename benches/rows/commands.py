"""The commands other than `sample`, and the use of the hardware, on the bundled studies."""

import json
import pathlib
import statistics

from timing import Timed, peer

from .common import Options, Row, calibrant, cost, say

DECISION_OPTIONS, DECISION_UNKNOWNS = 10, 25


def typical(options: Options, arguments: str, **environment: str) -> Timed:
    """The run of median time among seven."""
    runs = [calibrant(options, *arguments.split(), environment=environment) for _ in range(7)]
    return sorted(runs, key=lambda run: run.seconds)[3]


def fit(options: Options) -> None:
    ours = typical(options, "fit tennessee --starts 100")
    say(f"Calibrant, 100 starts: {cost(ours)}")
    if not options.no_peers:
        theirs = peer("tennessee.py", "slsqp").last_line()["seconds"]
        say(f"SLSQP: {theirs:.1f} s; Calibrant is {theirs / ours.seconds:.0f} times as fast")


def calibrate(options: Options) -> None:
    say(cost(typical(options, "calibrate tennessee")))


def forecast(options: Options) -> None:
    calibrant(options, "sample", "tennessee", "--draws", 1000, "--out", "run")
    scenarios = ""
    for name in ("alpha", "epsilon", "zeta", "nu", "sigma"):
        pathlib.Path(f"{name}.cal").write_text(f"from 2020 set {name} = 1.5 * {name}\n")
        scenarios += f" --scenario {name}.cal"
    run = typical(options, f"forecast run --to 2028{scenarios}")
    say(f"ten years, 4,000 draws, five scenarios: {cost(run)}")


def sensitivity(options: Options) -> None:
    arguments = (
        "sensitivity tennessee-2021 --vary unknowns,mu,mu_H,omega --ranges 50% "
        "--output S,P,A,H,R --at 2023 --samples 100000"
    )
    say(f"Sobol, N = 100,000, 22 inputs: {cost(calibrant(options, *arguments.split()))}")


def write_decision(fitted: int) -> str:
    """Each scenario has an effect of its own, and prices make up the other unknowns."""
    prices = [f"price_{number}" for number in range(DECISION_UNKNOWNS - fitted - DECISION_OPTIONS)]
    lines = ["parameter spending = 0", "parameter weight", "weight ~ beta(a = 30, b = 10)"]
    for price in prices:
        lines += [f"parameter {price}", f"{price} ~ lognormal(median = 5000, sd = 0.3)"]
    lines += [
        "output qalys = total(S + P + R + weight * (A + H)) per population",
        f"output costs = total(spending + ({' + '.join(['0', *prices])}) * (A + H) * population)",
    ]
    pathlib.Path("economics.cal").write_text("\n".join(lines) + "\n")
    flags = "--with economics.cal --benefit qalys --cost costs"
    for number in range(1, DECISION_OPTIONS):
        rate, effect = ("mu_H", "sigma", "alpha")[number % 3], f"effect_{number}"
        pathlib.Path(f"option-{number}.cal").write_text(
            f"parameter {effect}\n{effect} ~ beta(a = {2 + number}, b = 20)\n"
            f"from 2020 set {rate} = (1 - {effect}) * {rate}\n"
            f"from 2020 set spending = {number}e7\n"
        )
        flags += f" --scenario option-{number}.cal"
    return flags


def decide(options: Options) -> None:
    sampled = calibrant(options, "sample", "tennessee", "--out", "run", "--json")
    flags = write_decision(len(json.loads(sampled.stdout)["parameters"]))
    flags += " --from 2020 --to 2029 --discount 0.03 --willingness 1e5 --draws 4000 --json"
    run = typical(options, f"decide run {flags}")
    found = json.loads(run.stdout)
    say(
        f"{len(found['options'])} options, {found['draws']} draws, {len(found['evppi'])} unknowns, "
        f"{len(found['robustness']['checks'])} checks of priors: {cost(run)}"
    )


def hardware(options: Options) -> None:
    # Taken in turns, so that the machine's drift falls on both alike.
    turns = [
        [calibrant(options, "sample", "tennessee", threads=threads).seconds for threads in (1, 2)]
        for _ in range(15)
    ]
    one, two = (statistics.median(seconds) for seconds in zip(*turns, strict=True))
    portable = typical(options, "sample tennessee", CALIBRANT_PORTABLE="1").seconds
    say(f"two threads are {one / two:.2f} times as fast as one")
    say(f"the portable path takes {portable / two:.2f} times as long")


ROWS: dict[str, Row] = {
    "fit-tennessee": fit,
    **{row.__name__: row for row in (calibrate, forecast, sensitivity, decide, hardware)},
}
