"""Times Calibrant on each study of the suite, beside its fastest peer, in one sitting.

    python benches/suite.py --tables FOLDER --petab FOLDER --only headline --budget 600

Times are for whole processes, with default settings and two threads. Nothing is built: run
`cargo build --release --bin calibrant --bench gradient` first, and use an idle machine. Peers need
the packages in benches/peers/requirements.txt, and AMICI a C++ compiler. The row `seir` always
needs SciPy.

--tables holds theophylline.csv, swiss-covid.csv, wonder-overdose-deaths-by-state.txt, FluSight's
admissions.csv and locations.csv in flusight/, and two studies with their models, in cases/geneva/
and cases/pooled-sir-mixing/.

With --budget, each row has an equal share of the time that is left. When that is spent, NumPyro
stops drawing, and its warm-up counts in proportion to the draws that it made. It always makes its
whole warm-up and 200 draws a chain, so a row can overrun, and an ESS from so few draws is rough.
When all the time is spent, Calibrant or NumPyro is stopped, and the other rows are skipped.
"""

import argparse
import contextlib
import math
import pathlib
import sys
import tempfile
import time

from rows import cliffs, commands, fitting, gradients, sampling
from rows.common import Options, Skipped, say
from timing import BINARY, Failed

ROWS = sampling.ROWS | fitting.ROWS | gradients.ROWS | commands.ROWS | cliffs.ROWS
GROUPS = {
    "all": list(ROWS),
    # The quick ones are first, so that what they leave of a budget goes to the others.
    "headline": [
        *("tennessee-box", "chen", "theophylline", "tennessee", "influenza-8", "swiss"),
        *("geneva-spline", "geneva-drift", "influenza-52", "states"),
    ],
    "cliffs": list(cliffs.ROWS),
}


def parse() -> Options:
    def path(text: str) -> pathlib.Path:
        return pathlib.Path(text).resolve()

    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--only", metavar="NAME,...", default="all", help=f"of {', '.join([*GROUPS, *ROWS])}")
    add("--no-peers", action="store_true", help="time Calibrant alone")
    add("--binary", type=path, metavar="PATH", default=BINARY, help="the program to time")
    add("--tables", type=path, metavar="FOLDER", help="holds the files named above")
    add("--petab", type=path, metavar="FOLDER", help="holds PEtab's benchmark problems")
    models = BINARY.parents[1] / "amici"
    add("--models", type=path, metavar="FOLDER", default=models, help="keeps AMICI's models")
    add("--limit", type=float, metavar="SECONDS", default=600, help="for each run of Calibrant")
    add("--budget", type=float, metavar="SECONDS", default=math.inf, help="for all the rows")
    add("--peer-starts", type=int, metavar="N", help="to cut AMICI short")
    options = parser.parse_args()
    options.only = [row for name in options.only.split(",") for row in GROUPS.get(name, [name])]
    if unknown := [name for name in options.only if name not in ROWS]:
        parser.error(f"there is no row {unknown[0]}; choose from {', '.join(ROWS)}")
    if not options.binary.is_file():
        parser.error(f"{options.binary} is missing: run `cargo build --release`, or give --binary")
    return options


def main() -> None:
    options, failed = parse(), False
    options.ends = time.monotonic() + options.budget
    for done, name in enumerate(options.only):
        now = time.monotonic()
        options.row_ends = now + (options.ends - now) / (len(options.only) - done)
        print(name, flush=True)
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            try:
                if now > options.ends:
                    raise Skipped("the budget is spent")
                ROWS[name](options)
            except Skipped as reason:
                say(f"skipped: {reason}")
            except Failed as error:
                say(f"failed: {error}")
                failed = True
    sys.exit(int(failed))


if __name__ == "__main__":
    main()
