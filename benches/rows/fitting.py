"""PEtab's problems. Fits are compared by optima a CPU second.

An optimum is a start that ends within 0.1 of the best known negative log likelihood.
"""

import json
from functools import partial
from typing import Any

from timing import Failed, Timed, peer

from .common import Options, Row, calibrant, cost, problem, say

# Each problem's folder, and its negative log likelihood at the published best fit.
PROBLEMS = {
    "boehm": ("Boehm_JProteomeRes2014", 138.222),
    "bruno": ("Bruno_JExpBot2016", -46.688),
    "crauste": ("Crauste_CellSystems2017", 190.964),
    "fiedler": ("Fiedler_BMCSystBiol2016", -58.584),
    "rahman": ("Rahman_MBS2016", 21.153),
}
NEAR = 0.1


def fit(name: str, options: Options) -> None:
    path = problem(options, PROBLEMS[name][0])
    # A search in which no start converges ends with 1, and is still a result.
    run = calibrant(options, "fit", path, "--json", codes=(0, 1))
    if not run.stdout:
        raise Failed(f"`fit {path}` gave no result")
    ends = [start["objective"] for start in json.loads(run.stdout)["starts"]]
    searches: dict[str, tuple[Timed, list[float | None]]] = {"Calibrant": (run, ends)}
    theirs: Any = None
    if not options.no_peers:
        amici = partial(peer, "amici_fit.py", path, "--models", options.models, "--starts")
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


def chen(options: Options) -> None:
    """500 stiff species in four conditions."""
    path = problem(options, "Chen_MSB2009")
    run = calibrant(options, "check", path, "--json", codes=(0,))
    say(f"Calibrant: {cost(run)}; log likelihood {json.loads(run.stdout)['log_likelihood']}")
    if not options.no_peers:
        run = peer("chen.py", path.parent)
        found = run.last_line()
        say(
            f"libRoadRunner: {cost(run)}, of which {found['seconds']:.2f} s solve the conditions; "
            f"log likelihood {found['log_likelihood']}"
        )


ROWS: dict[str, Row] = {"chen": chen, **{f"fit-{name}": partial(fit, name) for name in PROBLEMS}}
