"""The cost of a density and of its gradient, by benches/gradient."""

import csv
import pathlib
import shutil
from typing import Any

from generated import write_study
from timing import measure, peer

from .common import DEATHS, STUDIES, Options, Row, Skipped, say, table


def gradient_cost(options: Options, *study: object) -> Any:
    """With no study, that of `tennessee`, beside the same posterior written by hand."""
    built = [path for path in options.binary.parent.glob("deps/gradient-*") if not path.suffix]
    if not built:
        raise Skipped("needs `cargo build --release --bench gradient`, in the binary's folder")
    bench = max(built, key=lambda path: path.stat().st_mtime)
    return measure([bench, *study], (0,), options.limit).last_line()


def stiff(options: Options) -> None:
    """The costs of a density and a gradient, beside diffsol's, which also makes the tables."""
    if options.no_peers:
        raise Skipped("needs its peer")
    for name in ("robertson", "hires"):
        study = pathlib.Path(name)
        study.mkdir()
        shutil.copy(STUDIES / f"{name}.cal", study / "model.cal")
        theirs = peer("stiff.py", name, study / "data.csv").last_line()
        ours = gradient_cost(options, study)
        for what in ("density", "gradient"):
            key = f"{what}_us"
            say(f"{name}: {ours[key]:.0f} µs a {what}, and diffsol {theirs[key]:.0f} µs")


def regions(options: Options) -> None:
    """The cost of a gradient of states.cal, in 5 states and in 50."""
    with table(options, DEATHS).open() as file:
        rows = [
            (row["Month Code"], row["Residence State"], row["Deaths"])
            for row in csv.DictReader(file, delimiter="\t")
            if row["Deaths"] and row["Month Code"] < "2024"
        ]
    names, costs = sorted({state for _, state, _ in rows}), []
    for size in (5, 50):
        study = pathlib.Path(f"states-{size}")
        study.mkdir()
        shutil.copy(STUDIES / "states.cal", study / "model.cal")
        lines = [",".join(row) + "\n" for row in rows if row[1] in names[:size]]
        (study / "data.csv").write_text("month,state,deaths\n" + "".join(lines))
        found = gradient_cost(options, study)
        costs.append(found["gradient_us"])
        say(f"{size} states, {found['unknowns']} unknowns: {costs[-1]:.1f} µs a gradient")
    say(f"ten times the regions cost {costs[1] / costs[0]:.1f} times as much")


def gradient(options: Options) -> None:
    for size in (5, 50):
        write_study(options.binary, pathlib.Path(f"ring-{size}"), size)
    for study in ([], ["tennessee-2021"], ["ring-5"], ["ring-50"]):
        found = gradient_cost(options, *study)
        ours, by_hand = found["gradient_us"], found.get("by_hand_us")
        say(
            f"{found['study']}, {found['unknowns']} unknowns: {ours:.1f} µs, "
            f"{ours / found['density_us']:.2f} times the density"
            + (f", {ours / by_hand:.2f} times the hand-written one" if by_hand else "")
        )


ROWS: dict[str, Row] = {row.__name__: row for row in (gradient, regions, stiff)}
