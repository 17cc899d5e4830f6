"""Runs Calibrant's commands on a case's files, and reads their results."""

import csv
import json
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..system import Array
from ..trial import Program, Verdict
from .case import SPAN
from .expressions import Draw
from .model import Model, Scenario, stem
from .simulator import Rows
from .writing import model_text, scenario_text, table_text

Columns = dict[str, Array]


class Failure(Exception):
    def __init__(self, verdict: Verdict) -> None:
        self.verdict = verdict


@dataclass
class Forecast:
    draw: Draw
    # By scenario, with "baseline".
    columns: dict[str, Columns]
    # By scenario and series.
    contrasts: dict[str, dict[str, float]]


def read_table(path: Path, holding: str = "") -> list[dict[str, str]]:
    """Only the rows whose text holds `holding`."""
    header, *lines = path.read_text().splitlines()
    return list(csv.DictReader([header, *(line for line in lines if holding in line)]))


@dataclass
class Commands:
    program: Program
    folder: Path
    rows: Rows

    def write(self, name: str, text: str) -> str:
        (self.folder / name).write_text(text)
        return name

    def write_columns(self, name: str, columns: Columns) -> None:
        with (self.folder / name).open("w") as file:
            rows = zip(self.rows.times, *columns.values(), strict=True)
            csv.writer(file).writerows([["time", *columns], *rows])

    def run(self, *arguments: str, passing: tuple[int, ...] = (0,)) -> str:
        result = self.program.run(self.folder, *arguments, passing=passing)
        if isinstance(result, Verdict):
            raise Failure(Verdict(result.kind, f"{' '.join(arguments[:2])}: {result.reason}"))
        return result

    def table_options(self, model: Model) -> list[str]:
        paths = [
            self.write(f"{stem(series.name)}.csv", table_text(series)) for series in model.inputs
        ]
        return [f"--data={path}" for path in paths]

    def scenario_option(self, name: str, scenario: Scenario) -> list[str]:
        text = scenario_text(scenario)
        return [f"--scenario={self.write(f'{name}.cal', text)}"] if text else []

    def simulate(self, name: str, model: Model, scenario: Scenario) -> Columns:
        times = self.rows.times
        printed = self.run(
            "simulate",
            self.write(f"{name}.cal", model_text(model)),
            # After a table, it would be that table's alone.
            f"--period={self.rows.period}",
            *self.table_options(model),
            *self.scenario_option(f"{name}-scenario", scenario),
            f"--to={times[-1]}",
            f"--every={times[1] - times[0]}",
        )
        return {name: np.array(values, float) for name, values in json.loads(printed).items()}

    def sample_once(self, model: Model) -> dict[str, float]:
        """A row halfway makes the earlier knots unknowns, and leaves the later to the forecast."""
        observed = "parameter level\nlevel ~ normal(mean = 0, sd = 1)\noutput reading = level\n"
        observed += "observe reading ~ normal(sd = 1)\n"
        table = self.write("reading.csv", f"time,reading\n{model.start + SPAN // 2},0\n")
        self.run(
            "sample",
            self.write("sampled.cal", model_text(model) + observed),
            *self.table_options(model),
            f"--data={table}",
            "--prior-only",
            "--chains=1",
            "--warmup=0",
            "--draws=1",
            "--out=run",
            # One draw cannot pass the diagnostics.
            passing=(3,),
        )
        summary = read_table(self.folder / "run/summary.csv")
        return {row["name"]: float(row["mean"]) for row in summary}

    def forecast(self, model: Model, scenarios: dict[str, Scenario]) -> Forecast:
        """With one draw, every quantile is that draw's value."""
        unknowns = self.sample_once(model)
        options = [word for item in scenarios.items() for word in self.scenario_option(*item)]
        self.run("forecast", "run", f"--to={model.start + SPAN}", *options)

        values: dict[str, dict[str, dict[float, float]]] = defaultdict(lambda: defaultdict(dict))
        for row in read_table(self.folder / "run/forecast/bands.csv", ",expected,0.5,"):
            values[row["scenario"]][row["series"]][float(row["time"])] = float(row["value"])
        columns = {
            scenario: {
                name: np.array([by_time.get(time, np.nan) for time in self.rows.times])
                for name, by_time in series.items()
            }
            for scenario, series in values.items()
        }
        contrasts: dict[str, dict[str, float]] = defaultdict(dict)
        for row in read_table(self.folder / "run/forecast/contrasts.csv"):
            contrasts[row["scenario"]][row["series"]] = float(row["median"])
        return Forecast(
            Draw(unknowns, knots(model, unknowns, values["baseline"])), columns, contrasts
        )


def knots(
    model: Model, unknowns: dict[str, float], baseline: dict[str, dict[float, float]]
) -> dict[str, dict[float, float]]:
    """Those past the data are drawn by the forecast, and are known only from its bands."""
    found: dict[str, dict[float, float]] = defaultdict(dict)
    for drift in model.drifts:
        for name, binding in model.members(drift.name):
            for since_start in range(drift.every, SPAN + 1, drift.every):
                time = model.start + since_start
                knot = f"{stem(name)}[{','.join([*binding.values(), str(time)])}]"
                found[name][time] = (
                    unknowns[knot] if since_start <= SPAN // 2 else baseline[name][time]
                )
    return found
