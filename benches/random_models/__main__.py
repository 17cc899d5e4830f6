"""Samples random models with Calibrant, and checks each posterior against quadrature.

    python -m benches.random_models target/release/calibrant --count 1000 --jobs 2

Exits with 1 if any answer is wrong, any run crashes, or under 98% are right.
"""

import argparse
import json
import shutil
import sys
import tempfile
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from functools import partial
from pathlib import Path

from .case import FAMILIES, generate
from .reference import LEVELS, reference_of
from .trial import CRASHED, RIGHT, UNCHECKED, VERDICTS, WRONG, Program, Verdict, judge
from .writing import model_text, table_text

LEAST_RIGHT = 0.98


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("binary", type=Path, nargs="?", help="without it, only fill the cache")
    add("--first", type=int, default=0, help="the first case's number (default: 0)")
    add("--count", type=int, default=1000, help="the number of cases (default: 1000)")
    add("--family", choices=[f.__name__ for f in FAMILIES], metavar="NAME", help="only this family")
    add("--jobs", type=int, default=1, help="cases at a time (default: 1)")
    add("--timeout", type=int, default=60, help="CPU seconds for one run (default: 60)")
    add("--keep", type=Path, metavar="DIR", help="keep the cases that are not right here")
    add("--cache", type=Path, metavar="DIR", help="store and reuse references here")
    options = parser.parse_args()
    if options.binary is None and options.cache is None:
        parser.error("give the binary, or a --cache to fill")
    if options.binary is not None and not options.binary.is_file():
        parser.error(f"{options.binary} is not a file")
    return options


def run_case(options: argparse.Namespace, number: int) -> Verdict:
    case = generate(number)
    reference = reference_of(case, options.cache)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "model.cal").write_text(model_text(case))
        (folder / "data.csv").write_text(table_text(case))
        if reference.failure:
            verdict = Verdict(UNCHECKED, reference.failure)
        else:
            verdict = judge(Program(options.binary.resolve(), options.timeout), folder, reference)
        if options.keep and verdict.kind != RIGHT:
            record = {**asdict(verdict), "levels": LEVELS.tolist(), **asdict(reference)}
            (folder / "reference.json").write_text(json.dumps(record, indent=1))
            kept = options.keep / f"{number}-{case.family}"
            shutil.rmtree(kept, ignore_errors=True)
            shutil.copytree(folder, kept)
    return verdict


def fill_cache(cache: Path, number: int) -> None:
    if failure := reference_of(generate(number), cache).failure:
        print(f"{number} {UNCHECKED}: {failure}", flush=True)


def family_of(number: int) -> str:
    return FAMILIES[number % len(FAMILIES)].__name__


def print_summary(tallies: dict[str, Counter[str]]) -> None:
    print(f"\n{'family':<18}" + "".join(f"  {kind:>7}" for kind in VERDICTS))
    for family, tally in tallies.items():
        print(f"{family:<18}" + "".join(f"  {tally[k]:>{max(len(k), 7)}}" for k in VERDICTS))


def main() -> int:
    options = parse_options()
    numbers = range(options.first, options.first + options.count)
    chosen = [number for number in numbers if options.family in (None, family_of(number))]
    tallies: dict[str, Counter[str]] = defaultdict(Counter)
    with ProcessPoolExecutor(options.jobs) as pool:
        if options.binary is None:
            list(pool.map(partial(fill_cache, options.cache), chosen))
            return 0
        verdicts = pool.map(partial(run_case, options), chosen)
        for number, verdict in zip(chosen, verdicts, strict=True):
            tallies[family_of(number)][verdict.kind] += 1
            if verdict.kind != RIGHT:
                line = f"{number} {family_of(number)} {verdict.kind}: {verdict.reason}"
                print(line[:300], flush=True)
    total = sum(tallies.values(), Counter[str]())
    print_summary({**tallies, "all": total})
    print(f"\n{total[RIGHT]} of {len(chosen)} are right.")
    is_enough = total[RIGHT] >= LEAST_RIGHT * len(chosen) > 0
    return 0 if is_enough and not total[WRONG] and not total[CRASHED] else 1


if __name__ == "__main__":
    sys.exit(main())
