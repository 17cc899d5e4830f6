"""A model under a scenario as arrays and functions, with each statement repeated for its levels.

The state holds the compartments, then all that has entered each of them, then the integrals.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count, takewhile

import numpy as np

from ..system import Array
from .expressions import DIGITS, Draw, Scope, Translator, function, parse
from .model import At, Binding, Each, Event, Every, Flow, Model, Output, Scenario, When, with_stages

Function = Callable[[float, float, list[float]], float]


@dataclass
class Condition:
    # Above 0 where it holds.
    margin: Function
    scale: float
    since: float
    # Before any event or scenario acts.
    holds_at_start: bool


@dataclass(eq=False)
class Action:
    """One level of an event."""

    statement: int
    event: Event
    target: int | None
    amount: Function
    # What moving one unit does to the state.
    effect: Array
    # The named flow in which a move counts.
    flow: str | None
    times: set[float]
    condition: Condition | None


@dataclass
class Series:
    name: str
    function: str | None
    lag: float
    # Of the expression, or for `during` of the compartment.
    value: Function
    # Where the state holds the integral, or for `during` what has entered.
    slot: int | None


class Equations:
    def __init__(self, model: Model, scenario: Scenario, draw: Draw, end: float) -> None:
        self.model = with_stages(model)
        self.end = end
        self.translator = Translator(self.model, scenario, draw, end)
        self.compartments = self.translator.compartments
        self.integrand_sources: list[str] = []
        reported = [line.name for line in model.definitions if line.keyword == "compartment"]
        outputs = [Output(name, name) for name in reported] + model.outputs
        self.series = [
            self.read(name, output, binding)
            for output in outputs
            for name, binding in model.members(output.name)
        ]
        self.first_integral = 2 * len(self.compartments)
        self.size = self.first_integral + len(self.integrand_sources)
        self.integrands = function(f"[{', '.join(self.integrand_sources)}]")

        self.start = np.zeros(self.size)
        for name, slot in self.compartments.items():
            self.start[slot] = self.translator.initial(*self.translator.definitions[name])

        # The first named flow between each pair of ends.
        self.named: dict[tuple[str, str], str] = {}
        rates = []
        effects = []
        for flow in self.model.flows + scenario.flows:
            for source, target, binding in self.ends(flow):
                rates.append(self.rate(flow, binding))
                effects.append(self.effect(source, target))
                if member := model.member(flow.name, binding):
                    self.named.setdefault((source, target), member)
        self.rates = function(f"[{', '.join(rates + self.integrand_sources)}]")
        self.effects = np.vstack([effects, np.eye(self.size)[self.first_integral :]]).T

        self.actions = [
            self.action(statement, event, source, target, binding)
            for statement, event in enumerate(model.events + scenario.events)
            for source, target, binding in self.ends(event)
        ]

    def slopes(self, time: float, state: Array, side: float) -> Array:
        return self.effects @ self.rates(float(time), side, state.tolist(), {})

    def read(self, name: str, output: Output, binding: Binding) -> Series:
        lag = self.translator.initial(output.lag or "0", binding)
        value = function(self.translator.source(output.expression, Scope(binding)))
        slot = None
        if output.function == "during":
            compartment = self.model.member(output.expression, binding) or ""
            slot = len(self.compartments) + self.compartments[compartment]
        elif output.function:
            slot = 2 * len(self.compartments) + len(self.integrand_sources)
            scope = Scope(binding, counts_moves=True)
            self.integrand_sources.append(self.translator.source(output.expression, scope))
        return Series(name, output.function, lag, value, slot)

    def ends(self, statement: Flow | Event) -> list[tuple[str, str, Binding]]:
        """Leaves out the levels for which an end does not exist."""
        found = []
        for binding in self.model.bindings(statement.source, statement.target):
            source = self.model.member(statement.source, binding)
            target = self.model.member(statement.target, binding)
            if source is not None and target is not None:
                found.append((source, target, binding))
        return found

    def rate(self, flow: Flow, binding: Binding) -> str:
        rate = flow.rate if flow.since is None else f"step({flow.rate}, {flow.since})"
        return self.translator.source(rate, Scope(binding))

    def effect(self, source: str, target: str) -> Array:
        effect = np.zeros(self.size)
        if source:
            effect[self.compartments[source]] -= 1
        if target:
            effect[self.compartments[target]] += 1
            effect[len(self.compartments) + self.compartments[target]] += 1
        return effect

    def action(
        self, statement: int, event: Event, source: str, target: str, binding: Binding
    ) -> Action:
        timing = event.timing
        return Action(
            statement=statement,
            event=event,
            target=self.compartments.get(target),
            amount=function(self.translator.source(event.amount, Scope(binding))),
            effect=self.effect(source, target),
            flow=self.named.get((source, target)),
            times={round(time, DIGITS) for time in self.times(event, binding)},
            condition=self.condition(timing, binding) if isinstance(timing, When) else None,
        )

    def times(self, event: Event, binding: Binding) -> list[float]:
        match event.timing:
            case At(time):
                return [max(self.translator.initial(time, binding), self.model.start)]
            case Every(first, interval, last):
                begin = self.translator.initial(first, binding)
                step = self.translator.initial(interval, binding)
                limit = self.end if last is None else last
                repeats = (round(begin + number * step, DIGITS) for number in count())
                return list(takewhile(lambda repeat: repeat <= limit, repeats))
            case Each(series):
                return list(self.translator.rows[self.model.member(series, binding) or ""])
        return []

    def condition(self, when: When, binding: Binding) -> Condition:
        scope = Scope(binding, clock="side")
        self.translator.find_switches(parse(when.left), parse(when.right), scope)
        larger, smaller = (
            (when.right, when.left) if when.comparison == "<" else (when.left, when.right)
        )
        excess = f"({larger}) - ({smaller})"
        since = self.model.start if when.since is None else when.since
        self.translator.switches.add(since)
        return Condition(
            margin=function(self.translator.source(excess, scope)),
            scale=abs(self.translator.initial(when.right, binding)),
            since=since,
            holds_at_start=when.since is None and self.translator.initial(excess, binding) > 0,
        )
