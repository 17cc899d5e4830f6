"""Runs PEtab's test suite, or times the problems of its benchmark collection.

    python benches/petab_suite.py SUITE
    python benches/petab_suite.py COLLECTION [--reference FILE]

SUITE holds the folders of test cases, at any depth. FILE is JSON, with an `llh` for each problem's name.
It exits with 1 if any case fails.
"""

import argparse
import csv
import json
import math
import os
import pathlib
import re
import subprocess
import sys
import time
from typing import Any

import timing

BINARY = os.environ.get("CALIBRANT", timing.BINARY)
COLLECTION_TOLERANCE = 2e-3


def check(problem: pathlib.Path) -> dict[str, Any]:
    ran = subprocess.run([BINARY, "check", problem, "--json"], check=False, capture_output=True, text=True)
    result: dict[str, Any] = json.loads(ran.stdout) if ran.returncode == 0 else {}
    if result.get("log_likelihood") is None:
        raise ValueError(ran.stderr.strip())
    return result


def case_faults(solution: pathlib.Path) -> list[str]:
    """How a case's results differ from its solution, beyond the solution's own tolerances."""
    text = solution.read_text()
    stated = {key: float(value) for key, value in re.findall(r"^(\w+): ([-+.\de]+)$", text, re.MULTILINE)}
    found = check(solution.with_name(solution.name.replace("_solution", "")))
    pairs = [("llh", found["log_likelihood"], stated["llh"]), ("chi2", found["chi_squared"], stated["chi2"])]
    # Only the sum of the log priors is reported, so it is allowed the sum of their tolerances.
    priors = [float(value) for value in re.findall(r"^  \w+: (\S+)$", text, re.MULTILINE)]
    if priors:
        pairs.append(("log_prior", found["log_prior"], math.fsum(priors)))
        stated["tol_log_prior"] *= len(priors)
    expected = []
    for name in re.findall(r"^- (\S+)$", text, re.MULTILINE):
        with solution.with_name(name).open() as table:
            expected += [float(row["simulation"]) for row in csv.DictReader(table, delimiter="\t")]
    simulated = sorted(found["simulated"], key=lambda row: row["line"])
    pairs += [("simulations", row["value"], value) for row, value in zip(simulated, expected, strict=True)]
    return [
        f"{name} is {value}, not {right}"
        for name, value, right in pairs
        if not abs(value - right) <= stated[f"tol_{name}"]
    ]


def run_suite(folder: pathlib.Path, solutions: list[pathlib.Path]) -> int:
    failed = 0
    for solution in solutions:
        try:
            faults = case_faults(solution)
        except ValueError as error:
            faults = [str(error)]
        failed += bool(faults)
        print(solution.parent.relative_to(folder), "; ".join(faults) or "passes")
    print(f"{len(solutions) - failed} of {len(solutions)} cases pass")
    return failed


def run_collection(folder: pathlib.Path, reference: dict[str, Any]) -> int:
    failed = 0
    for name in sorted({path.parent.name for path in folder.glob("*/*.yaml")}):
        # A folder may hold variants beside its own problem.
        problem = min((folder / name).glob("*.yaml"), key=lambda path: (path.stem != name, path))
        begun = time.perf_counter()
        try:
            found = check(problem)["log_likelihood"]
        except ValueError as error:
            print(name, error)
            failed += 1
            continue
        miss = abs(found - reference.get(name, {}).get("llh", math.nan))
        failed += miss > COLLECTION_TOLERANCE
        print(f"{name:28} {found:14.6f}  off by {miss:7.1e}  {time.perf_counter() - begun:5.2f} s")
    return failed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=pathlib.Path)
    parser.add_argument("--reference", type=pathlib.Path)
    given = parser.parse_args()
    if not any(given.folder.rglob("*.yaml")):
        parser.error(f"{given.folder} holds no PEtab problems")
    solutions = sorted(given.folder.rglob("*_solution.yaml"))
    reference = json.loads(given.reference.read_text()) if given.reference else {}
    failed = run_suite(given.folder, solutions) if solutions else run_collection(given.folder, reference)
    sys.exit(1 if failed else 0)


if __name__ == "__main__":
    main()
