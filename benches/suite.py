"""Times each study of the suite beside its fastest peer, in one sitting.

    python benches/suite.py [--tables FOLDER] [--petab FOLDER] [--only seir,fit-boehm] [--no-peers]

Times are for whole processes, with default settings and two threads. Nothing is built: run
`cargo build --release --bin calibrant --bench gradient` first, and use an idle machine. Peers need
the packages in benches/peers/requirements.txt, and AMICI a C++ compiler. The row `seir` always
needs SciPy. `tennessee` is in run.py.

Samplers are compared by their smallest bulk ESS a second. Fits are compared by optima a CPU second,
where an optimum is a start that ends within 0.1 of the best known negative log likelihood.
"""

import argparse
import contextlib
import csv
import json
import pathlib
import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from typing import Any

from timing import BENCHES, BINARY, Failed, Timed, least_ess, measure, peer

Options = argparse.Namespace

STUDIES = BENCHES / "studies"
THEOPHYLLINE, SWISS = "theophylline.csv", "swiss-covid.csv"
DEATHS = "wonder-overdose-deaths-by-state.txt"
# Each problem's folder, and its negative log likelihood at the published best fit.
PROBLEMS = {
    "boehm": ("Boehm_JProteomeRes2014", 138.222),
    "bruno": ("Bruno_JExpBot2016", -46.688),
    "crauste": ("Crauste_CellSystems2017", 190.964),
    "fiedler": ("Fiedler_BMCSystBiol2016", -58.584),
    "rahman": ("Rahman_MBS2016", 21.153),
}
NEAR = 0.1


class Skipped(Exception):
    """A row's folder was not named."""


def outside(folder: pathlib.Path | None, flag: str, name: str) -> pathlib.Path:
    if folder is None:
        raise Skipped(f"needs {flag}, with {name}")
    if not (folder / name).is_file():
        raise Failed(f"{folder} has no {name}")
    return folder / name


def problem_file(options: Options, name: str) -> pathlib.Path:
    folder = PROBLEMS[name][0]
    return outside(options.petab, "--petab", f"{folder}/{folder}.yaml")


def calibrant(options: Options, *arguments: object, codes: tuple[int, ...] = (0, 3)) -> Timed:
    return measure([options.binary, *arguments, "--threads", 2], codes, options.limit)


def cost(run: Timed) -> str:
    return f"{run.seconds:.2f} s, {run.cpu_seconds:.2f} CPU s, {run.megabytes:.0f} MB"


def say(line: str) -> None:
    print(f"  {line}", flush=True)


def sampled(options: Options, *arguments: object) -> float:
    """Prints how a run of `sample` or `calibrate` fares, and gives its ESS a second."""
    run = calibrant(options, *arguments, "--out", "run")
    diagnosis = json.loads(calibrant(options, "diagnose", "run", "--json").stdout)
    ess, weights = least_ess(diagnosis), [f"{mode['weight']:.3f}" for mode in diagnosis["modes"]]
    say(
        f"Calibrant: {cost(run)}; {'fails its diagnostics' if run.code else 'passes'}; "
        f"ESS {ess:.0f}, {ess / run.seconds:.3g} a second"
        + (f"; modes of weight {', '.join(weights)}" if weights else "")
    )
    return ess / run.seconds


def beside_numpyro(
    options: Options, command: str, name: str, table: pathlib.Path, *flags: str
) -> None:
    ours = sampled(options, command, STUDIES / f"{name}.cal", "--data", table, *flags)
    if options.no_peers:
        return
    cut = [] if options.peer_draws is None else ["--draws", options.peer_draws]
    run = peer(f"{name}.py", table, *cut)
    found = run.last_line()
    theirs = found["ess"] / run.seconds
    say(
        f"NumPyro: {cost(run)}; R-hat {found['rhat']:.3f}, {found['divergences']} divergences; "
        f"ESS {found['ess']:.0f}, {theirs:.3g} a second"
    )
    say(
        f"Calibrant is {ours / theirs:.1f} times as fast; "
        f"{ours / found['ess_per_second']:.1f} without the peer's imports and compilation"
    )


def theophylline(options: Options) -> None:
    table = outside(options.tables, "--tables", THEOPHYLLINE)
    beside_numpyro(options, "calibrate", "theophylline", table)


def swiss(options: Options) -> None:
    table = outside(options.tables, "--tables", SWISS)
    sampled(options, "calibrate", STUDIES / "swiss.cal", "--data", table)


def states(options: Options) -> None:
    table = outside(options.tables, "--tables", DEATHS)
    beside_numpyro(options, "sample", "states", table, "--until", "2023-12")


def seir(options: Options) -> None:
    table = pathlib.Path("seir.csv")
    table.write_text(measure([sys.executable, BENCHES / "seir_table.py"], codes=(0,)).stdout)
    beside_numpyro(options, "sample", "seir", table)


def gradient_cost(options: Options, study: pathlib.Path) -> Any:
    built = [path for path in options.binary.parent.glob("deps/gradient-*") if not path.suffix]
    if not built:
        raise Skipped("needs `cargo build --release --bench gradient`, in the binary's folder")
    bench = max(built, key=lambda path: path.stat().st_mtime)
    return measure([bench, study], (0,), options.limit).last_line()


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
    """The cost of a gradient of states.cal, in 5 states and in 50, by benches/gradient."""
    with outside(options.tables, "--tables", DEATHS).open() as file:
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


def fit(name: str, options: Options) -> None:
    problem = problem_file(options, name)
    # A search in which no start converges ends with 1, and is still a result.
    run = calibrant(options, "fit", problem, "--json", codes=(0, 1))
    if not run.stdout:
        raise Failed(f"`fit {problem}` gave no result")
    ends = [start["objective"] for start in json.loads(run.stdout)["starts"]]
    searches: dict[str, tuple[Timed, list[float | None]]] = {"Calibrant": (run, ends)}
    theirs: Any = None
    if not options.no_peers:
        amici = partial(peer, "amici_fit.py", problem, "--models", options.models, "--starts")
        amici(0)  # Compiles the model, if the folder does not hold it yet.
        run = amici(options.peer_starts or len(ends))
        theirs = run.last_line()
        searches["AMICI"] = run, theirs["objectives"]

    reached = {who: [end for end in ends if end is not None] for who, (_, ends) in searches.items()}
    best = min([PROBLEMS[name][1], *(end for ends in reached.values() for end in ends)])
    optima = {who: sum(end <= best + NEAR for end in ends) for who, ends in reached.items()}
    rates = {who: optima[who] / run.cpu_seconds for who, (run, _) in searches.items()}
    for who, (run, ends) in searches.items():
        say(
            f"{who}: {cost(run)}; best {min(reached[who], default=float('nan')):.3f}; "
            f"{optima[who]} of {len(ends)} starts reach {best:.3f}, {rates[who]:.3g} a CPU second"
        )
    if rates.get("AMICI"):
        searching = optima["AMICI"] / theirs["cpu_seconds"]
        say(
            f"Calibrant finds {rates['Calibrant'] / rates['AMICI']:.1f} times as many; "
            f"{rates['Calibrant'] / searching:.1f} without the peer's imports and loading"
        )


def sample(name: str, options: Options) -> None:
    sampled(options, "sample", problem_file(options, name))


ROWS: dict[str, Callable[[Options], None]] = {
    **{row.__name__: row for row in (theophylline, swiss, states, seir, regions, stiff)},
    **{f"fit-{name}": partial(fit, name) for name in PROBLEMS},
    **{f"sample-{name}": partial(sample, name) for name in ("boehm", "bruno", "rahman")},
}


def parse() -> Options:
    def path(text: str) -> pathlib.Path:
        return pathlib.Path(text).resolve()

    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--only", metavar="NAME,...", default=",".join(ROWS), help=f"of {', '.join(ROWS)}")
    add("--no-peers", action="store_true", help="time Calibrant alone")
    add("--binary", type=path, metavar="PATH", default=BINARY, help="the program to time")
    add("--tables", type=path, metavar="FOLDER", help=f"holds {THEOPHYLLINE}, {SWISS}, {DEATHS}")
    add("--petab", type=path, metavar="FOLDER", help="holds PEtab's benchmark problems")
    models = BINARY.parents[1] / "amici"
    add("--models", type=path, metavar="FOLDER", default=models, help="keeps AMICI's models")
    add("--limit", type=float, metavar="SECONDS", default=600, help="for each run of Calibrant")
    add("--peer-draws", type=int, metavar="N", help="a chain, to cut NumPyro short")
    add("--peer-starts", type=int, metavar="N", help="to cut AMICI short")
    options = parser.parse_args()
    options.only = options.only.split(",")
    if unknown := [name for name in options.only if name not in ROWS]:
        parser.error(f"there is no row {unknown[0]}; choose from {', '.join(ROWS)}")
    if not options.binary.is_file():
        parser.error(f"{options.binary} is missing: run `cargo build --release`, or give --binary")
    return options


def main() -> None:
    options, failed = parse(), False
    for name in options.only:
        print(name, flush=True)
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            try:
                ROWS[name](options)
            except Skipped as reason:
                say(f"skipped: {reason}")
            except Failed as error:
                say(f"failed: {error}")
                failed = True
    sys.exit(int(failed))


if __name__ == "__main__":
    main()
