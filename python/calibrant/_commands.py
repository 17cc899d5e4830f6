"""A function for each command.

Each takes a `Study` or a `Run`, or what would make one. Its keywords are those of `Study`, and of the
method of the same name.
"""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from . import _native
from ._inputs import (
    STUDY_OPTIONS,
    Path,
    Source,
    Time,
    encoded,
    given,
    several,
    study_options,
    time_text,
)
from ._messages import InputError
from ._result import Backtest, Decision, Forecast, Result
from ._run import Run
from ._several import one_or_several
from ._study import Study
from ._subject import Operand, call

if TYPE_CHECKING:
    import pandas as pd


def take_study_options(options: dict[str, Any], keep: Sequence[str] = ()) -> dict[str, Any]:
    taken = {
        name: options.pop(name) for name in STUDY_OPTIONS if name in options and name not in keep
    }
    return given(**taken)


def study_of(
    study: Study | Source | None, options: dict[str, Any], keep: Sequence[str] = ()
) -> Study:
    """Takes from `options` those that make a study, but for any that the command is to `keep`."""
    parts = take_study_options(options, keep)
    if not isinstance(study, Study):
        if options.get("set") is not None:
            # Priors are the study's, whichever values the command takes.
            settings = dict(options["set"])
            parts["set"] = {name: law for name, law in settings.items() if isinstance(law, str)}
            options["set"] = {name: settings[name] for name in settings if name not in parts["set"]}
        return Study._unopened(study_options(study, **parts)) if keep else Study(study, **parts)
    if parts:
        raise InputError(f"a Study that is already made cannot take {next(iter(parts))}=")
    return study


def run_of(run: Run | Path) -> Run:
    return run if isinstance(run, Run) else Run(run)


def subject_of(
    subject: Study | Run | Source | None, options: dict[str, Any], keep: Sequence[str] = ()
) -> Study | Run:
    if isinstance(subject, (str, os.PathLike)) and _native.is_run(subject):
        subject = Run(subject)
    if not isinstance(subject, Run):
        return study_of(subject, options, keep)
    if parts := take_study_options(options, keep):
        raise InputError(f"a run has its own study, and cannot take {next(iter(parts))}=")
    return subject


def result_of(name: str, operands: list[Operand], /, **options: Any) -> Result:
    output, _ = call(name, operands, options)
    return Result(output)


def calibrate(study: Study | Source | None = None, **options: Any) -> Run:
    """A multistart fit, MCMC, diagnostics, bands and findings."""
    return study_of(study, options).calibrate(**options)


def sample(study: Study | Source | None = None, **options: Any) -> Run:
    """MCMC alone."""
    return study_of(study, options).sample(**options)


def resume(
    folder: Path,
    *,
    draws: int | None = None,
    target_ess: float | None = None,
    max_draws: int | None = None,
    threads: int | None = None,
) -> Run:
    """Finishes the run in a folder, or extends it to `draws` a chain."""
    options = dict(locals(), folder=None, resume=folder)
    return Run._of(*call("sample", [], options))


def calibrate_regions(
    study: Source | None = None, *, by: str, out: Path, threads: int | None = None, **options: Any
) -> Result:
    """Calibrates each region in the column `by`, into a run folder of its own under `out`."""
    parts = encoded(study_options(study, by=by, **take_study_options(options)))
    return result_of("calibrate", [parts], regions=True, out=out, threads=threads, **options)


def fit(study: Study | Source | None = None, **options: Any) -> Result:
    """The best fit from many start points."""
    return study_of(study, options).fit(**options)


def simulate(study: Study | Source | None = None, *, to: Time, **options: Any) -> pd.DataFrame:
    """One trajectory. For many, make a `Study` and call its method."""
    return study_of(study, options, ["set"]).simulate(to, **options)


def sensitivity(study: Study | Run | Source | None = None, **options: Any) -> Result:
    """Sobol indices or partial rank correlations; for a run, what drives an outcome."""
    return subject_of(study, options, ["set"]).sensitivity(**options)


def identify(subject: Study | Run | Source | None = None, **options: Any) -> Result:
    """Which unknowns the data determine, and what to measure next."""
    return subject_of(subject, options).identify(**options)


def validate(subject: Study | Run | Source | None = None, **options: Any) -> Result:
    """Checks a fit against its data, against data left out, and for faults in the computation."""
    return subject_of(subject, options).validate(**options)


def backtest(
    *studies: Study | Source | Sequence[Study | Source],
    origins: Time | Sequence[Time] | None = None,
    horizon: int,
    only_origin: Time | None = None,
    series: str | Sequence[str] | None = None,
    weights: str | Sequence[float] | None = None,
    combine: str | None = None,
    out: Path | None = None,
    **options: Any,
) -> Backtest:
    """Forecasts from each origin with what was known then, and scores them against what came.

    `options` are those of `Study`, for all of the studies, and those of `sample`.
    """
    parts = take_study_options(options)

    def operand(study: Study | Source | None) -> Operand:
        if not isinstance(study, Study):
            return encoded(study_options(study, **parts))
        return encoded(study_of(study, dict(parts))._options)

    named = [study for group in studies for study in several(group) or []]
    options |= {
        "origins": [time_text(origin) for origin in several(origins) or []],
        "horizon": horizon,
        "only_origin": time_text(only_origin),
        "series": several(series),
        "weights": weights,
        "combine": combine,
        "out": out,
    }
    output, _ = call("backtest", [operand(study) for study in named or [None]], options)
    return Backtest(output)


def equilibrium(subject: Study | Run | Source | None = None, **options: Any) -> Result:
    """Steady states and their stability, R0, or the growth of a linear model."""
    return subject_of(subject, options, ["set", "deterministic"]).equilibrium(**options)


def control(
    subject: Study | Run | Source | None = None, *, problem: Source, **options: Any
) -> Result:
    """The best schedule for bounded controls, and its gain over doing nothing."""
    return subject_of(subject, options, ["set"]).control(problem, **options)


def forecast(
    run: Run | Path | Sequence[Run | Path], to: Time | None = None, **options: Any
) -> Forecast:
    """Projects the draws of a run, of each run in a folder of regions, or of a list combined."""
    return one_or_several(run).forecast(to, **options)


def decide(*runs: Run | Path | Sequence[Run | Path], **options: Any) -> Decision:
    """Chooses between the baseline and some scenarios, on average over the runs."""
    opened = [run_of(run) for group in runs for run in several(group) or []]
    if not opened:
        raise InputError("a decision needs a run")
    return opened[0].decide(*opened[1:], **options)


def export(run: Run | Path, out: Path | None = None, **options: Any) -> Result:
    """Tidy tables of a run's draws and predictions, a folder of regions' or a combined forecast's."""
    return one_or_several(run).export(out, **options)


def report(run: Run | Path, out: Path | None = None, **options: Any) -> Result:
    """A run's findings, page and figures, or those of a folder of regions."""
    return one_or_several(run).report(out, **options)


def diagnose(chains: Run | Path | Sequence[Path], *, out: Path | None = None) -> Result:
    """Whether chains can be trusted: a run's, or any files in CmdStan's layout."""
    if isinstance(chains, Run):
        return chains.diagnose(out=out)
    paths: list[Operand] = [encoded({"study": path}) for path in several(chains) or []]
    return result_of("diagnose", paths, figures=True, out=out)


def compare(
    *runs: Run | Path | Sequence[Run | Path],
    max_refits: int | None = None,
    to: Time | None = None,
    seed: int | None = None,
    threads: int | None = None,
) -> Result:
    """Ranks runs on the same observations by how well they predict each one left out.

    For one model's run and its run on more data, it gives what changed, with forecasts through `to`.
    """
    operands = [run_of(run)._operand for group in runs for run in several(group) or []]
    return result_of(
        "compare", operands, max_refits=max_refits, to=time_text(to), seed=seed, threads=threads
    )


def check(
    study: Study | Source | None = None,
    *,
    all_rows: bool = False,
    particles: int | None = None,
    seed: int | None = None,
    **options: Any,
) -> Result:
    """Reads a study back: the model, the priors, and every row of the table."""
    own: dict[str, Any] = {"all_rows": all_rows, "particles": particles, "seed": seed}
    if isinstance(study, Study):
        return study_of(study, options).check(**own, **options)
    return result_of("check", [encoded(study_options(study, **options))], **own)


def new(folder: Path, study: Source | None = None, **parts: Any) -> Result:
    """Starts a study's folder: a copy of `study` or of the parts given, or else a small example."""
    return result_of("new", [encoded(study_options(study, **parts))], folder=folder)


def list_bundled() -> Result:
    """The bundled studies, models, priors, tables, scenarios and control problems."""
    return result_of("list", [])
