"""The commands that a study and a run both have."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from . import _native
from ._frames import cell
from ._inputs import Path, Source, Time, Values, encoded, given, several, source
from ._messages import Caller
from ._result import Result

Names = str | Sequence[str]


class Subject:
    _handle: _native.Study | _native.Run

    def _command(self, name: str, options: Any, threads: int | None) -> _native.Output:
        return self._handle.command(Caller(threads), name, encoded(options))

    def _time(self, time: Time | None) -> float | None:
        return None if time is None else self._handle.time(cell(time))

    def identify(
        self,
        *,
        target: str | None = None,
        at: Time | None = None,
        profile: Names | None = None,
        chains: int | None = None,
        warmup: int | None = None,
        draws: int | None = None,
        seed: int | None = None,
        out: Path | None = None,
        threads: int | None = None,
    ) -> Result:
        """Which unknowns the data determine, and what to measure next. A study is sampled first."""
        options = given(
            target=target,
            at=self._time(at),
            profile=several(profile),
            chains=chains,
            warmup=warmup,
            draws=draws,
            seed=seed,
        )
        return Result(self._command("identify", options, threads), out)

    def validate(
        self,
        *,
        check: Names | None = None,
        sbc: int | None = None,
        backtests: int | None = None,
        horizon: float | None = None,
        leave_out: Names | None = None,
        max_refits: int | None = None,
        seed: int | None = None,
        out: Path | None = None,
        threads: int | None = None,
    ) -> Result:
        """Checks the fit against its data and data left out. A study is sampled first."""
        options = given(
            check=several(check),
            sbc=sbc,
            backtests=backtests,
            horizon=horizon,
            leave_out=several(leave_out),
            max_refits=max_refits,
            seed=seed,
        )
        return Result(self._command("validate", options, threads), out)

    def equilibrium(
        self,
        *,
        cases: Names | None = None,
        at: Time | None = None,
        scenario: Source | None = None,
        set: Values | None = None,
        steps: int | None = None,
        seed: int | None = None,
        threads: int | None = None,
    ) -> Result:
        """Steady states and R0: at a study's prior medians, or over a run's posterior."""
        options = given(
            cases=several(cases),
            at=self._time(at),
            scenario=source(scenario, "scenario.cal"),
            set=set,
            steps=steps,
            seed=seed,
        )
        return Result(self._command("equilibrium", options, threads))

    def control(
        self,
        problem: Source,
        *,
        set: Values | None = None,
        draws: int | None = None,
        starts: int | None = None,
        seed: int | None = None,
        out: Path | None = None,
        threads: int | None = None,
    ) -> Result:
        """The best schedule for a problem's controls: at prior medians, or over a run's posterior."""
        options = given(set=set, draws=draws, starts=starts, seed=seed)
        return Result(
            self._command("control", [source(problem, "problem.cal"), options], threads), out
        )
