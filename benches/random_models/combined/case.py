"""Draws a case: an epidemic with some of each of the language's features, and its scenarios.

Times lie on a coarse grid, so that events, switches, rows and scenarios often fall together.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import TypeVar

import numpy as np

from ..priors import rounded
from ..system import Random, between, pick
from .model import (
    At,
    Change,
    Definition,
    Delay,
    Drift,
    Each,
    Event,
    Every,
    Flow,
    Index,
    Input,
    Levels,
    Model,
    Output,
    Parameter,
    Scenario,
    Timing,
    When,
    stem,
    subscripts,
)
from .simulator import Rows

T = TypeVar("T")

# Every drift has a knot here.
SPAN = 12
PEOPLE = ("S", "E", "I", "R")
AGES = (["young", "old"], ["child", "adult", "65+"])
# In their natural order, which is not that of the alphabet.
AGES_IN_TABLES = (["<1", "1-4", "15+"], ["5-14", "15+"], ["<5", "5-9", "10-14"])


@dataclass
class Case:
    model: Model
    scenario: Scenario
    # A scenario whose lines change nothing.
    idle: Scenario
    rows: Rows
    # It is read from `forecast` on one draw from the prior, since `simulate` leaves drifts at 0.
    is_forecast: bool
    # Nobody enters or leaves.
    is_closed: bool
    features: set[str]


class Builder:
    def __init__(self, rng: Random) -> None:
        self.rng = rng
        self.features: set[str] = set()
        unit, start = self.pick([("day", 0), ("day", 0), ("week", 5), ("year", 2020)])
        self.model = Model(unit, start, discrete=self.has("discrete time", 0.2))
        self.tick = 1 if self.model.discrete else self.pick([1, 0.5, 0.5, 0.3])
        self.is_forecast = self.has("forecast", 0.3)
        self.is_closed = self.chance(0.6)
        # Without it the levels are independent, and Calibrant solves each by itself.
        self.mixes = self.chance(0.75)
        # The names that a scenario may scale.
        self.levers: list[str] = []
        self.add_indices()
        # The subscripts of a compartment, and those of what varies by age alone.
        self.all = f"[{', '.join(self.model.indices)}]" if self.model.indices else ""
        self.age = "[age]" if self.model.indices else ""
        self.S, self.E, self.I, self.R = (name + self.all for name in PEOPLE)

    def chance(self, probability: float) -> bool:
        return bool(self.rng.random() < probability)

    def has(self, feature: str, probability: float) -> bool:
        if is_drawn := self.chance(probability):
            self.features.add(feature)
        return is_drawn

    def pick(self, choices: Sequence[T]) -> T:
        return pick(self.rng, choices)

    def number(self, low: float, high: float) -> float:
        return rounded(between(self.rng, low, high))

    def length(self, low: float, high: float) -> float:
        ticks = self.rng.integers(np.ceil(low / self.tick), high // self.tick + 1)
        return round(int(ticks) * self.tick, 1)

    def time(self, low: float = 0, high: float = 9) -> float:
        return round(self.model.start + self.length(low, high), 1)

    def time_or_start(self) -> float:
        return self.model.start if self.chance(0.25) else self.time()

    def levels(self, name: str) -> list[Levels]:
        return list(product(*map(self.model.levels, subscripts(name))))

    def fresh(self, prefix: str, subscript: str) -> str:
        model = self.model
        return f"{prefix}{len(model.parameters) + len(model.inputs) + len(model.drifts)}{subscript}"

    def some_indices(self) -> str:
        return self.pick(["", self.age, self.age, self.all])

    def parameter(self, name: str, value: Callable[[], float], spread: float = 0) -> str:
        is_unknown = spread > 0 and self.is_forecast and self.has("unknowns", 0.5)
        values = {levels: value() for levels in self.levels(name)}
        self.model.parameters.append(Parameter(name, values, spread if is_unknown else 0))
        return name

    def lever(self, name: str, low: float, high: float) -> str:
        self.levers.append(name + self.some_indices())
        return self.parameter(self.levers[-1], lambda: self.number(low, high), low / 10)

    def timed(self, prefix: str, value: Callable[[], float], may_be_unknown: bool = False) -> str:
        """A number, or a parameter for which several levels have one value."""
        if self.chance(0.35):
            return str(value())
        values = [value(), value()]
        spread = 0.2 if may_be_unknown and not self.model.discrete else 0
        name = self.fresh(prefix, self.some_indices())
        return self.parameter(name, lambda: values[self.chance(0.3)], spread)

    def input(self, name: str, low: float, high: float, linear: bool = False) -> str:
        """Its levels share most of their times, and are in no order."""
        times = sorted({self.time(-1, 11) for _ in range(4)} | {self.time_or_start()})
        rows = {}
        members = self.levels(name)
        for position in self.rng.permutation(len(members)):
            kept = [time for time in times if self.chance(0.8)] or times
            rows[members[position]] = {time: self.number(low, high) for time in kept}
        self.model.inputs.append(Input(name, rows, linear))
        self.features.add("input: linear" if linear else "input: held")
        return name

    def drift(self) -> str:
        name = self.fresh("w", self.some_indices())
        process, arguments = self.pick(
            [("random_walk", "sd = 0.08"), ("mean_reverting", "sd = 0.2, half_life = 4")]
        )
        self.model.drifts.append(Drift(name, process, arguments, self.pick([2, 3, 4])))
        self.model.outputs.append(Output(f"seen_{name}", name))
        self.features.add("drift")
        return f"exp({name})"

    def define(self, name: str, expression: str) -> str:
        self.model.definitions.append(Definition("let", name, expression))
        return name

    def compartment(self, name: str, start: str | float) -> str:
        self.model.definitions.append(Definition("compartment", name, str(start)))
        return name

    def summed(self, term: str) -> str:
        """Over all levels."""
        loops = " ".join(f"for {index[0]} in {index}" for index in self.model.indices)
        inner = term.replace("[age", "[a").replace("place]", "p]")
        return f"sum({inner} {loops})" if loops else term

    def pooled(self, term: str) -> str:
        return self.summed(term) if self.mixes else term

    def one_level(self, name: str) -> str:
        return (
            name.replace("[age", f'["{self.pick(self.model.levels("age"))}"') if self.age else name
        )

    def add_indices(self) -> None:
        if not self.has("indices", 0.9):
            return
        from_table = self.has("levels from a table", 0.15)
        ages = self.pick(AGES_IN_TABLES if from_table else AGES)
        self.model.indices["age"] = Index(ages, from_table)
        # A forecast's time goes on writing each series.
        if self.has("two indices", 0.1 if self.is_forecast else 0.25):
            self.model.indices["place"] = Index(["south", "north"])

    def switch(self) -> str:
        """A factor that changes with time."""
        self.features.add("switch in time")
        begin = self.time_or_start()
        end = round(begin + self.length(1, 4), 1)
        return self.pick(
            [
                f"if(t < {begin}, 0.6, 1.2)",
                f"(1 + step(0.4, {begin}))",
                f"(1 - 0.5 * pulse({begin}, {end}))",
                f"(1 - ramp(0.1, {begin}, {end}))",
                f"(1 + 0.3 * sin(t - {begin}))",
            ]
        )

    def window(self) -> str:
        """Its ends are off the grid, where rounding would decide an instant's value."""
        name = self.fresh("phase", self.pick(["", self.age]))
        self.parameter(name, lambda: round(self.rng.uniform(0.5, 3), 2) + 0.003, spread=0.4)
        width = self.pick([0.02, 0.5, 1.5])
        height = 10 if width < 0.1 and not self.model.discrete else 1.4
        return f"if(mod(t - {name}, {self.pick([3, 4, 7])}) < {width}, {height}, 0.8)"

    def add_people(self) -> None:
        size = self.parameter(f"size{self.all}", lambda: self.number(300, 1000))
        self.compartment(self.S, f"{size} - {self.I}")
        self.compartment(self.E, 0)
        self.compartment(self.I, self.number(10, 40))
        if self.age and self.chance(0.4):
            self.compartment(self.one_level(self.I), self.number(10, 40))
        self.compartment(self.R, self.pick([0, 20]))

    def force(self) -> str:
        factors = [self.lever("beta", 0.25, 0.5)]
        if self.chance(0.25):
            factors.append("0.1")
        elif self.age and self.mixes:
            self.parameter("contact[age, age]", lambda: self.number(0.1, 0.6))
            share = f"{self.I} / size{self.all}".replace("[age", "[b")
            factors.append(f"sum(contact[age, b] * {share} for b in age)")
        else:
            factors.append(f"{self.I} / size{self.all}")
        if self.chance(0.5):
            factors.append(self.switch())
        if self.has("window", 0.15):
            factors.append(self.window())
        from_table = any(index.from_table for index in self.model.indices.values())
        if from_table or self.chance(0.5):
            name = f"mobility{self.age if from_table else self.some_indices()}"
            factors.append(self.input(name, 0.6, 1.4, linear=self.chance(0.4)))
            self.levers.append(name)
        if self.is_forecast and self.chance(0.8):
            factors.append(self.drift())
        if self.has("initial", 0.15):
            factors.append(f"({self.S} / initial({self.S} * {factors[0]}) * 0.3)")
        if self.has("a level that is set", 0.3):
            self.compartment(f"alert{self.all}", 0.1)
            self.model.flows.append(Flow("", f"alert{self.all}", "", f"0.2 * alert{self.all}"))
            factors.append(f"exp(-alert{self.all})")
        self.levers.append(f"force{self.all}")
        return self.define(self.levers[-1], " * ".join(factors))

    def delay(self, name: str, inflow: str) -> str:
        """No factor or scenario brings the mean under one step."""
        stages = self.pick([1, 2, 3, 4])
        mean = self.lever(f"{name}_mean", 2.5, 5)
        if self.has("delay: changing mean", 0.6):
            factors = [
                f"if(t < {self.time(1)}, 1, {self.pick([0.75, 2])})",
                f"(1 + ramp(0.2, {self.time(0, 4)}, {self.time(5)}))",
                f"(1 + {self.pooled(self.I)} / 200)",
            ]
            is_drifting = self.is_forecast and self.chance(0.4)
            mean += (
                f" * (0.75 + 0.5 * {self.drift()})" if is_drifting else f" * {self.pick(factors)}"
            )
        initial = self.pick([None, "0", "1.5"])
        delay = Delay(f"{name}_out{self.all}", inflow, mean, stages, initial, self.chance(0.5))
        self.model.delays.append(delay)
        return delay.name

    def add_flows(self) -> None:
        flows = self.model.flows
        infection = f"infection{self.all}"
        flows.append(Flow(infection, self.S, self.E, f"{self.force()} * {self.S}"))
        if self.has("delay", 0.65):
            onset = self.delay("latent", infection)
            if self.has("delay: of a delay", 0.2):
                onset = self.delay("prodrome", onset)
            self.fill_exposed()
        else:
            onset = f"{self.lever('sigma', 0.2, 0.4)} * {self.E}"
        flows.append(Flow(f"onset{self.all}", self.E, self.I, onset))

        days = self.lever("days", 5, 9)
        gamma = days.replace("days", "gamma")
        self.model.definitions.append(Definition("parameter", gamma, f"1 / {days}"))
        flows.append(Flow(f"recovery{self.all}", self.I, self.R, f"{gamma} * {self.I}"))
        if self.has("guarded division", 0.15):
            share = f"tanh(if({self.I} == 0, 0, 20 / {self.I}))"
            flows.append(Flow(f"treatment{self.all}", self.I, self.R, f"0.1 * {share} * {self.I}"))
        flows.append(Flow(f"vaccination{self.all}", self.S, self.R, f"0.01 * {self.S}"))
        if self.chance(0.5):
            flows.append(Flow("", self.R, self.S, f"{self.lever('waning', 0.03, 0.1)} * {self.R}"))
        if not self.is_closed:
            flows.append(Flow(f"births{self.all}", "", self.S, f"3 * {self.switch()}"))
            flows.append(Flow("", self.R, "", f"0.02 * {self.R}"))
        if self.age and self.mixes and self.has("neighbours", 0.3):
            self.model.indices["age"].ordered = True
            flows.append(Flow("", self.R, older(self.R), f"0.03 * {self.R}"))
        if "place" in self.model.indices and self.mixes and self.chance(0.5):
            self.model.aliases["other"] = "place"
            travel = {
                pair: 0.05 * (len(set(pair)) - 1) for pair in self.levels("travel[place, place]")
            }
            self.model.parameters.append(Parameter("travel[place, place]", travel))
            flows.append(Flow("", self.S, "S[age, other]", f"travel[place, other] * {self.S}"))

    def fill_exposed(self) -> None:
        """E starts with just what the delays hold, so it never rightly turns negative."""
        amounts = []
        inflow = f"force{self.all} * {self.S}"
        for delay in self.model.delays:
            inflow = delay.initial or inflow
            amounts.append(f"{inflow} * {delay.mean}")
        exposed = next(line for line in self.model.definitions if line.name == self.E)
        exposed.expression = " + ".join(amounts)

    def condition(self) -> When:
        match self.pick(["level", "level", "sum", "time", "input", "clock"]):
            case "level":
                share = self.number(0.6, 0.95)
                low = When(self.S, "<", f"{share} * size{self.all}")
                return self.pick([low, When(self.I, ">", str(self.number(20, 60) + 0.003))])
            case "sum":
                count = len(self.levels(self.R)) if self.mixes else 1
                return When(self.pooled(self.R), ">", f"{count} * {self.number(30, 150)}")
            case "time":
                return When("t", ">=", self.timed("due", lambda: self.time(1)))
            case "input":
                name = self.fresh("signal", self.some_indices())
                self.levers += 2 * [name]
                return When(self.input(name, 0.5, 2, self.chance(0.3)), ">", "1.0005")
        # Each level has a clock of its own, and all of them strike together.
        clock = self.compartment(f"clock{len(self.model.definitions)}{self.all}", 0)
        self.model.flows.append(Flow("", "", clock, "1"))
        return When(clock, ">", str(round(self.rng.uniform(2, 6), 1) + 0.013))

    def timing(self) -> Timing:
        match self.pick(["at", "every", "each", "when", "when"]):
            case "at":
                return At(self.timed("due", self.time_or_start, may_be_unknown=True))
            case "every":
                first = self.timed("first", lambda: self.time(0, 4))
                interval = self.timed("gap", lambda: self.length(1, 4))
                return Every(first, interval, self.pick([None, self.time(5, 10)]))
            case "each":
                return Each(self.input(self.fresh("dose", self.some_indices()), 0.3, 1))
        return self.condition()

    def event(self, timing: Timing) -> Event:
        """Most amounts read the other levels, so that they show whether all act at once."""
        share = self.pick(["cover", "0.2"])
        if isinstance(timing, Each):
            share += f" * {timing.input}"
        share += f" / (1 + {self.pooled(self.R)} / 300)"
        ends = [(self.S, self.R), (self.S, self.R), (self.I, self.R)]
        # Topping S up from a dwindling R would take infinitely many events.
        if not (isinstance(timing, When) and timing.left == self.S):
            ends.append((self.R, self.S))
        choices = [
            Event(timing, "move", source, target, f"{share} * {source}") for source, target in ends
        ]
        if "neighbours" in self.features:
            choices += [Event(timing, "move", name, older(name), name) for name in (self.S, self.R)]
        if "a level that is set" in self.features:
            alert = f"alert{self.all}"
            amount = f"{share} + 0.3 * tanh({self.pooled(alert)})"
            choices += 3 * [Event(timing, "set", "", alert, amount)]
        if not self.is_closed:
            choices += [
                Event(timing, "move", "", self.S, f"100 * {share}"),
                Event(timing, "move", self.R, "", f"{share} * {self.R}"),
                Event(timing, "set", "", self.R, f"100 * {share}"),
            ]
        return self.pick(choices)

    def add_events(self) -> None:
        self.parameter("cover", lambda: self.number(0.1, 0.4), spread=0.02)
        for _ in range(self.pick([0, 1, 2, 2, 3, 4])):
            timing = self.timing()
            self.model.events.append(self.event(timing))
            if isinstance(timing, When) and timing.left.startswith("clock"):
                self.model.events.append(Event(timing, "set", "", timing.left, "0"))
        if any("cover" in event.amount for event in self.model.events):
            self.levers.append("cover")

    def add_outputs(self) -> None:
        infection = f"infection{self.all}"
        vaccination = f"vaccination{self.all}"
        recovery = f"recovery{self.all}"
        cost = self.lever("cost", 1, 3)
        immunised = self.define("immunised", self.summed(f"{vaccination} + {recovery}"))
        outputs = [
            Output(f"cases{self.all}", infection, "total"),
            Output(f"spent{self.all}", f"{cost} * {vaccination} + 0.1 * {self.I}", "total"),
        ]
        choices = [
            Output(f"onsets{self.all}", f"onset{self.all}", "total"),
            Output("protected", immunised, "total"),
            Output(f"pace{self.all}", f"{recovery} / 2", "average"),
            Output(f"load{self.all}", self.I, "average"),
            Output(f"immune{self.all}", self.R, "during"),
            Output(f"open{self.all}", self.S, "during"),
            Output(f"incidence{self.all}", infection),
            Output("prevalence", f"{self.summed(self.I)} / {self.summed(self.S)}"),
        ]
        if not self.is_closed:
            choices.append(Output(f"born{self.all}", f"births{self.all}", "total"))
        outputs += [output for output in choices if self.chance(0.3)]
        if self.has("lag", 0.6):
            name = f"late{self.pick(['', self.age])}"
            spread = 0 if self.model.discrete else 0.3
            self.parameter(name, lambda: self.length(0.5, 4), spread)
            for output in list(outputs):
                has_levels = bool(subscripts(output.name)) or not subscripts(name)
                if output.function != "during" and has_levels and self.chance(0.6):
                    outputs.append(replace(output, name=f"lagged_{output.name}", lag=name))
        self.model.outputs += outputs

    def change(self, name: str) -> Change:
        since = self.time_or_start()
        if self.chance(0.3):
            name = self.one_level(name)
        expression = f"{self.pick([0.6, 0.8, 1.25])} * {name}"
        if stem(name) in ("beta", "cover") and self.chance(0.3):
            expression = str(self.number(0.1, 0.4))
        match self.pick(["at once", "at once", "over", "to"]):
            case "over":
                return Change(name, expression, since, over=self.length(1, 4))
            case "to":
                return Change(name, expression, since, until=round(since + self.length(1, 4), 1))
        return Change(name, expression, since)

    def scenario(self) -> Scenario:
        scenario = Scenario()
        if not self.has("scenario", 0.8):
            return scenario
        means = [name for name in self.levers if "_mean" in name]
        names = {self.pick(self.levers + means) for _ in range(self.pick([1, 2, 3]))}
        for name in sorted(names):
            compounds = name not in means and self.has("scenario: compound changes", 0.3)
            scenario.changes += [self.change(name) for _ in range(1 + compounds)]
        if names.intersection(means):
            self.features.add("scenario: a delay's mean")
        if any(change.since == self.model.start for change in scenario.changes):
            self.features.add("scenario: at the start")
        if self.has("scenario: flow", 0.25):
            scenario.flows.append(Flow("", self.S, self.R, f"0.04 * {self.S}", self.time()))
        if self.has("scenario: event", 0.35):
            low = When(self.S, "<", f"{self.number(0.6, 1.1)} * size{self.all}", self.time(0, 3))
            timings: list[Timing] = [At(str(self.time())), Every(str(self.time()), "2", None), low]
            scenario.events.append(self.event(self.pick(timings)))
        return scenario

    def idle_scenario(self) -> Scenario:
        name = self.pick(self.levers)
        since = self.time_or_start()
        undone = [Change(name, f"2 * {name}", since), Change(name, f"{name} / 2", since)]
        idle = Scenario(
            self.pick([undone, [replace(self.change(name), name=name, expression=name)]])
        )
        if self.chance(0.5):
            idle.flows.append(Flow("", self.S, self.R, f"0 * {self.S}", self.time()))
        if self.chance(0.5):
            idle.events.append(Event(At(str(self.time())), "move", self.S, self.R, "0"))
        return idle

    def rows(self) -> Rows:
        lengths = [1, 1, 2] if self.model.discrete else [1, 1, 2, 0.5]
        every, period = (1, 1) if self.is_forecast else (self.pick(lengths), self.pick(lengths))
        return Rows((self.model.start + np.arange(0, SPAN, every)).tolist(), period)


def older(compartment: str) -> str:
    return compartment.replace("[age", "[age + 1")


def generate(number: int, attempt: int) -> Case:
    builder = Builder(np.random.default_rng([number, attempt]))
    builder.add_people()
    builder.add_flows()
    builder.add_events()
    builder.add_outputs()
    return Case(
        model=builder.model,
        scenario=builder.scenario(),
        idle=builder.idle_scenario(),
        rows=builder.rows(),
        is_forecast=builder.is_forecast,
        is_closed=builder.is_closed,
        features=builder.features,
    )
