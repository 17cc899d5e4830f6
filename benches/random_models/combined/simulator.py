"""What docs/language.md and forecasts.md say that a model does.

It shares nothing with Calibrant's solver: SciPy's DOP853 runs from each switch, event or reading
to the next.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from ..system import Array
from .equations import Action, Condition, Equations, Series
from .expressions import BESIDE, DIGITS, Draw
from .model import Model, Scenario

# A margin this small is that of a condition at its crossing.
AT_CROSSING = 1e-9
# The solver may miss a condition that holds for less time than this,
BRIEF = 0.2
# or comes within this share of its threshold and turns back.
GRAZING = 1e-4
# Its error may put a crossing on either side of a time that is this near.
NEAR = 1e-3


class Undecided(Exception):
    """The docs allow more than one result, so the case is drawn again."""


@dataclass
class Rows:
    times: list[float]
    period: float


@dataclass
class Solution:
    columns: dict[str, Array]
    # What took place, as opposed to what the model only states.
    features: set[str]


def simulate(model: Model, scenario: Scenario, draw: Draw, rows: Rows) -> Solution:
    end = rows.times[-1] + rows.period
    equations = Equations(model, scenario, draw, end)
    stops = {model.start, *equations.translator.switches}
    for action in equations.actions:
        stops |= action.times
    for lag in {series.lag for series in equations.series}:
        stops |= {time - lag + later for time in rows.times for later in (0, rows.period)}
    if model.discrete:
        stops = set(range(model.start, int(end) + 1))
    path = Path(equations)
    path.run(
        sorted({round(stop, DIGITS) for stop in stops if model.start <= round(stop, DIGITS) <= end})
    )
    columns = {
        series.name: np.array([path.read(series, time, rows.period) for time in rows.times])
        for series in equations.series
    }
    return Solution(columns, path.features)


class Path:
    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        self.model = equations.model
        self.state = equations.start
        # The state at each stop, before its events and after them.
        self.before: dict[float, Array] = {}
        self.after: dict[float, Array] = {}
        self.conditions = {
            action: action.condition for action in equations.actions if action.condition
        }
        self.holding = {
            action for action, condition in self.conditions.items() if condition.holds_at_start
        }
        self.last_change: dict[Action, float] = {}
        self.features: set[str] = set()

    def run(self, stops: list[float]) -> None:
        self.stop_at(stops[0])
        for begin, end in pairwise(stops):
            if self.model.discrete:
                self.state = self.state + self.equations.slopes(begin, self.state, begin + BESIDE)
            else:
                self.integrate(begin, end)
            self.stop_at(end)

    def stop_at(self, time: float) -> None:
        side = time + BESIDE
        self.before[time] = self.state
        holding = self.conditions_holding(time, side)
        met = holding - self.holding
        if met and time == self.model.start:
            self.features.add("scenario: meets a condition at the start")
        timed = {action for action in self.equations.actions if time in action.times}
        self.update(time, holding)
        self.act(time, side, timed | met)
        self.after[time] = self.state

    def conditions_holding(self, time: float, side: float) -> set[Action]:
        holding = set()
        for action, condition in self.conditions.items():
            margin = condition.margin(time, side, self.state.tolist())
            holds = action in self.holding if abs(margin) < AT_CROSSING else margin > 0
            if holds and condition.since < side:
                holding.add(action)
        return holding

    def update(self, time: float, holding: set[Action]) -> None:
        self.last_change |= dict.fromkeys(holding ^ self.holding, time)
        self.holding = holding

    def act(self, time: float, side: float, due: set[Action]) -> None:
        """Statements act in the order written, and may bring on others by their conditions."""
        ceased: set[Action] = set()
        while due:
            first = min(action.statement for action in due)
            levels = [a for a in self.equations.actions if a in due and a.statement == first]
            due -= set(levels)
            if due:
                self.features.add("statements at one time")
            self.apply(time, side, levels)
            holding = self.conditions_holding(time, side)
            met = holding - self.holding
            ceased |= self.holding - holding
            if met and time == self.model.start:
                raise Undecided("an event at the start meets a condition")
            if ceased & (due | met):
                raise Undecided("a condition changes twice at one time")
            if any(new.statement <= waiting.statement for new in met for waiting in due):
                raise Undecided("an event meets a condition that is written before one still due")
            if met:
                self.features.add("an event meets a condition")
            self.update(time, holding)
            due |= met

    def apply(self, time: float, side: float, levels: list[Action]) -> None:
        """Every amount is worked out from the state before any of them."""
        before = self.state.tolist()
        state = self.state.copy()
        moved: dict[str, float] = {}
        for action in levels:
            amount = action.amount(time, side, before)
            if action.event.verb == "set":
                state[action.target] = amount
                continue
            state += amount * action.effect
            if action.flow:
                moved[action.flow] = moved.get(action.flow, 0) + amount
        integrands = self.equations.integrands
        counted = np.subtract(
            integrands(time, side, before, moved), integrands(time, side, before, {})
        )
        state[self.equations.first_integral :] += counted
        self.state = state

        event = levels[0].event
        timing = type(event.timing).__name__.lower()
        self.features |= {f"event: {timing}", f"event: {event.verb}"}
        if len(levels) > 1:
            self.features.add(f"levels at once: {timing}")
        if counted.any():
            self.features.add("a move in a total")

    def integrate(self, begin: float, end: float) -> None:
        side = (begin + end) / 2
        time = begin
        while time < end:
            solution = solve_ivp(
                self.equations.slopes,
                (time, end),
                self.state,
                method="DOP853",
                dense_output=bool(self.conditions),
                args=(side,),
                first_step=end - time,
                rtol=1e-10,
                atol=1e-10,
            )
            assert solution.success, solution.message
            crossings = self.crossings(solution.sol, time, end, side) if self.conditions else {}
            if not crossings:
                self.state = solution.y[:, -1]
                return
            time = min(crossings.values())
            crossed = {action for action, root in crossings.items() if root - time < AT_CROSSING}
            others = [root for action, root in crossings.items() if action not in crossed]
            if any(abs(other - time) < NEAR for other in (begin, end, *others)):
                raise Undecided("a crossing is near another time")
            if any(time - self.last_change.get(action, -np.inf) < BRIEF for action in crossed):
                raise Undecided("a condition changes back soon")
            self.state = solution.sol(time)
            self.update(time, self.holding ^ crossed)
            self.act(time, side, crossed & self.holding)

    def crossings(self, curve: Any, begin: float, end: float, side: float) -> dict[Action, float]:
        """The first time at which each condition changes."""

        def margin_at(time: float, condition: Condition) -> float:
            return condition.margin(time, side, curve(time).tolist())

        times = np.linspace(begin, end, 17).tolist()
        states = curve(times).T.tolist()
        found = {}
        for action, condition in self.conditions.items():
            if condition.since > side:
                continue
            margins = [condition.margin(t, side, y) for t, y in zip(times, states, strict=True)]
            changed = [
                k for k in range(1, len(times)) if (margins[k] > 0) != (action in self.holding)
            ]
            if changed:
                first = changed[0]
                if abs(margins[first - 1]) < AT_CROSSING:
                    raise Undecided("a condition changes back soon")
                found[action] = brentq(
                    margin_at, times[first - 1], times[first], (condition,), 1e-13
                )
            elif margins[0] != margins[-1] and any(
                abs(margin) <= min(abs(earlier), GRAZING * condition.scale)
                for earlier, margin in pairwise(margins)
            ):
                raise Undecided("a value grazes its threshold")
        return found

    def read(self, series: Series, row: float, period: float) -> float:
        start = self.model.start
        begin = round(row - series.lag, DIGITS)
        end = round(row - series.lag + period, DIGITS)
        if begin < start:
            self.features.add("a lag before the start")
            value = series.value(start, start - BESIDE, self.equations.start.tolist())
        else:
            value = series.value(begin, begin + BESIDE, self.after[begin].tolist())
        if series.slot is None:
            return value
        # A move belongs to the period that it begins, and `during` has it in its starting value.
        if series.function == "during":
            return float(value + self.before[end][series.slot] - self.after[begin][series.slot])
        total = value * max(min(end, start) - begin, 0)
        if end > start:
            total += self.before[end][series.slot] - self.before[max(begin, start)][series.slot]
        return total / period if series.function == "average" else total
