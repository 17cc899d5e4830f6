"""Samplers, compared by their smallest bulk ESS a second."""

import csv
import json
import pathlib
import shutil
import statistics
import sys
import time
from dataclasses import dataclass
from functools import partial
from typing import Any

from generated import write_study
from timing import BENCHES, Timed, least_ess, measure, peer

from .common import (
    DEATHS,
    STUDIES,
    Options,
    Row,
    calibrant,
    cost,
    gradients,
    problem,
    say,
    seconds_left,
    table,
)
from .fitting import PROBLEMS

GENEVA, INFLUENZA = "cases/geneva", "cases/pooled-sir-mixing"
# The weeks of the table of 8 states, and the day on which it stood so.
FIRST_WEEK, VINTAGE = "2024-11-02", "2025-02-12"
SEEDS = 11


@dataclass
class Sampled:
    run: Timed
    diagnosis: Any
    gradients: float

    @property
    def ess(self) -> float:
        return least_ess(self.diagnosis)

    @property
    def speed(self) -> float:
        return self.ess / self.run.seconds


def sampled(options: Options, *arguments: object) -> Sampled:
    """A run of `sample` or `calibrate`."""
    run = calibrant(options, *arguments, "--out", "run")
    diagnosis = json.loads(measure([options.binary, "diagnose", "run", "--json"]).stdout)
    found = Sampled(run, diagnosis, gradients("run"))
    shutil.rmtree("run")
    return found


def once(options: Options, *arguments: object) -> Sampled:
    ours = sampled(options, *arguments)
    weights = [f"{mode['weight']:.3f}" for mode in ours.diagnosis["modes"]]
    say(
        f"Calibrant: {cost(ours.run)}; {'fails its diagnostics' if ours.run.code else 'passes'}; "
        f"ESS {ours.ess:.0f}, {ours.speed:.3g} a second"
        + (f", {ours.ess / ours.gradients:.2g} a gradient" if ours.gradients else "")
        + (f"; modes of weight {', '.join(weights)}" if weights else "")
    )
    return ours


def over_seeds(options: Options, *study: object, seeds: int = SEEDS) -> Sampled:
    """Gives the run of median speed."""
    runs = [sampled(options, "sample", *study, "--seed", 1 + seed) for seed in range(seeds)]
    runs.sort(key=lambda ours: ours.speed)
    seconds, middle = [ours.run.seconds for ours in runs], runs[seeds // 2]
    say(
        f"Calibrant: {sum(ours.run.code == 0 for ours in runs)} of {seeds} seeds pass; "
        f"median {statistics.median(seconds):.2f} s, slowest {max(seconds):.2f} s; "
        f"median ESS a second {middle.speed:.0f}, least {runs[0].speed:.0f}"
    )
    return middle


def beside_numpyro(options: Options, ours: Sampled, script: str, *arguments: object) -> None:
    if options.no_peers:
        return
    share = max(0, options.row_ends - time.monotonic())
    run = peer(script, *arguments, "--seconds", share, limit=seconds_left(options))
    found = run.last_line()
    speed = found["ess"] / found["seconds"]
    start_up = found["share"] * (run.seconds - found["elapsed"])
    say(
        f"NumPyro: {cost(run)}; {found['share']:.0%} of its draws; R-hat {found['rhat']:.3f}, "
        f"{found['divergences']} divergences; ESS {found['ess']:.0f}, {speed:.3g} a second, "
        f"{found['ess_a_gradient']:.2g} a gradient; {found['gradients_a_draw']:.0f} gradients a "
        f"draw, of {found['gradient_us']:.0f} CPU µs"
    )
    cpu_speed = found["ess"] / found["cpu_seconds"]
    say(
        f"Calibrant is {ours.speed / speed:.1f} times as fast; "
        f"{ours.speed / speed * (1 + start_up / found['seconds']):.1f} with the peer's start-up; "
        f"{ours.ess / ours.run.cpu_seconds / cpu_speed:.1f} by CPU time"
    )
    summaries = ours.diagnosis["parameters"]
    gaps = {
        name: abs(mean - summaries[name]["mean"]) / summaries[name]["sd"]
        for name, mean in found["means"].items()
    }
    if gaps:
        name = max(gaps, key=gaps.__getitem__)
        say(f"among unknowns with no index, means differ by at most {gaps[name]:.2f} sd, in {name}")


def tennessee(options: Options) -> None:
    ours = over_seeds(options, "tennessee")
    beside_numpyro(options, ours, "tennessee_nuts.py")


def stan_and_emcee(options: Options) -> None:
    ours = over_seeds(options, "tennessee")
    for name in [] if options.no_peers else ["stan", "emcee"]:
        speed = peer("tennessee.py", name).last_line()["ess_per_second"]
        say(
            f"{name}: {speed:.1f} ESS a second; Calibrant is {ours.speed / speed:.0f} times as fast"
        )


def bundled(study: list[str], options: Options) -> None:
    over_seeds(options, *study)


def ring(options: Options) -> None:
    write_study(options.binary, pathlib.Path("ring"), 50)
    once(options, "sample", "ring")


def tabled(name: str, data: str, flags: list[str], options: Options) -> None:
    path = table(options, data)
    ours = once(options, *flags, STUDIES / f"{name}.cal", "--data", path)
    beside_numpyro(options, ours, f"{name}.py", path)


def seir(options: Options) -> None:
    path = pathlib.Path("seir.csv")
    path.write_text(measure([sys.executable, BENCHES / "seir_table.py"], codes=(0,)).stdout)
    ours = once(options, "sample", STUDIES / "seir.cal", "--data", path)
    beside_numpyro(options, ours, "seir.py", path)


def geneva(kind: str, options: Options) -> None:
    folder = table(options, GENEVA)
    data = ["--data", folder / "cases.csv", "--data", folder / "sero.csv"]
    ours = once(options, "sample", folder / f"{kind}.cal", *data)
    beside_numpyro(options, ours, "geneva.py", folder, kind)


def influenza_8(options: Options) -> None:
    folder = table(options, INFLUENZA)
    ours = once(options, "sample", folder / "m.cal", "--data", folder / "data.csv")
    beside_numpyro(options, ours, "influenza.py", folder)


def influenza_52(options: Options) -> None:
    """The same model and weeks, in every place of FluSight's table but the nation."""

    def read(name: str) -> list[dict[str, str]]:
        with table(options, f"flusight/{name}").open() as file:
            return [row for row in csv.DictReader(file) if row["location"] != "US"]

    places = read("locations.csv")
    names = {row["location"]: row["abbreviation"] for row in places}
    latest = {
        f"{names[row['location']]},{row['target_end_date']}": row["observation"]
        for row in sorted(read("admissions.csv"), key=lambda row: row["as_of"])
        if row["as_of"] <= VINTAGE and row["target_end_date"] >= FIRST_WEEK
    }
    people = "".join(f"{row['abbreviation']},{row['population']}\n" for row in places)
    counts = "".join(f"{key},{count}\n" for key, count in sorted(latest.items()))
    pathlib.Path("people.csv").write_text(f"state,population\n{people}")
    pathlib.Path("data.csv").write_text(f"abbreviation,week ending,admissions\n{counts}")
    shutil.copyfile(table(options, f"{INFLUENZA}/m.cal"), "m.cal")
    ours = once(options, "sample", "m.cal", "--data", "data.csv")
    beside_numpyro(options, ours, "influenza.py", ".", "--no-dense")


def petab(name: str, options: Options) -> None:
    once(options, "sample", problem(options, PROBLEMS[name][0]))


ROWS: dict[str, Row] = {
    "tennessee": tennessee,
    "tennessee-box": partial(bundled, ["tennessee", "--priors", "box"]),
    "tennessee-2021": partial(bundled, ["tennessee-2021"]),
    "tennessee-others": stan_and_emcee,
    "theophylline": partial(tabled, "theophylline", "theophylline.csv", ["sample"]),
    "swiss": partial(tabled, "swiss", "swiss-covid.csv", ["calibrate"]),
    "states": partial(tabled, "states", DEATHS, ["sample", "--until", "2023-12"]),
    "seir": seir,
    "ring": ring,
    "geneva-spline": partial(geneva, "spline"),
    "geneva-drift": partial(geneva, "drift"),
    "influenza-8": influenza_8,
    "influenza-52": influenza_52,
    **{f"sample-{name}": partial(petab, name) for name in ("boehm", "bruno", "rahman")},
}
