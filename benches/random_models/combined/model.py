"""A model and its scenario as statements, whose names and expressions are in Calibrant's language."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Literal, TypeAlias

# A level for each of a name's indices.
Levels: TypeAlias = tuple[str, ...]
# Each index's level in one repetition of a statement.
Binding: TypeAlias = dict[str, str]


@dataclass
class Index:
    levels: list[str]
    # The model leaves the levels to a table, and means their natural order.
    from_table: bool = False
    # A statement names a neighbour, so another order is another model.
    ordered: bool = False


@dataclass
class Parameter:
    name: str
    values: dict[Levels, float]
    # If above 0, each member is an unknown within this distance of its value.
    spread: float = 0


@dataclass
class Definition:
    keyword: Literal["parameter", "let", "compartment"]
    name: str
    expression: str


@dataclass
class Input:
    name: str
    # Each member's values by time, in order.
    rows: dict[Levels, dict[float, float]]
    linear: bool = False


@dataclass
class Drift:
    name: str
    process: str
    arguments: str
    every: int


@dataclass
class Delay:
    name: str
    inflow: str
    mean: str
    stages: int
    initial: str | None
    # The call is written where it is used, without a name.
    inline: bool


@dataclass
class Flow:
    """An empty name or end is absent."""

    name: str
    source: str
    target: str
    rate: str
    since: float | None = None


@dataclass
class At:
    time: str


@dataclass
class Every:
    first: str
    interval: str
    last: float | None


@dataclass
class Each:
    input: str


@dataclass
class When:
    left: str
    comparison: Literal["<", ">", ">="]
    right: str
    since: float | None = None


Timing: TypeAlias = At | Every | Each | When


@dataclass
class Event:
    """A `set` has only a target."""

    timing: Timing
    verb: Literal["move", "set"]
    source: str
    target: str
    amount: str


@dataclass
class Output:
    name: str
    expression: str
    # Without one, the output is a value at an instant.
    function: Literal["total", "average", "during"] | None = None
    lag: str | None = None


@dataclass
class Change:
    name: str
    expression: str
    since: float
    over: float | None = None
    until: float | None = None


@dataclass
class Scenario:
    changes: list[Change] = field(default_factory=list)
    flows: list[Flow] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)


@dataclass
class Model:
    unit: str
    start: int
    discrete: bool
    indices: dict[str, Index] = field(default_factory=dict)
    # Second names for indices.
    aliases: dict[str, str] = field(default_factory=dict)
    parameters: list[Parameter] = field(default_factory=list)
    definitions: list[Definition] = field(default_factory=list)
    inputs: list[Input] = field(default_factory=list)
    drifts: list[Drift] = field(default_factory=list)
    delays: list[Delay] = field(default_factory=list)
    flows: list[Flow] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    outputs: list[Output] = field(default_factory=list)

    def levels(self, index: str) -> list[str]:
        return self.indices[self.aliases.get(index, index)].levels

    def bindings(self, *names: str) -> Iterator[Binding]:
        """The repetitions of a statement with these names at its head."""
        words = dict.fromkeys(part.split()[0] for name in names for part in subscripts(name))
        indices = [word for word in words if not word.startswith('"')]
        for levels in product(*map(self.levels, indices)):
            yield dict(zip(indices, levels, strict=True))

    def member(self, name: str, binding: Binding) -> str | None:
        """The name as results give it, or None for a neighbour that does not exist."""
        levels = []
        for subscript in subscripts(name):
            index, _, offset = subscript.partition(" + ")
            if index.startswith('"'):
                levels.append(index.strip('"'))
            elif offset:
                position = self.levels(index).index(binding[index]) + int(offset)
                if position >= len(self.levels(index)):
                    return None
                levels.append(self.levels(index)[position])
            else:
                levels.append(binding[index])
        return member_name(name, tuple(levels))

    def members(self, name: str) -> Iterator[tuple[str, Binding]]:
        for binding in self.bindings(name):
            if member := self.member(name, binding):
                yield member, binding


def stem(name: str) -> str:
    return name.partition("[")[0]


def subscripts(name: str) -> list[str]:
    return re.findall(r"[\[,] ?([^\],]+)", name)


def names_a_level(name: str) -> bool:
    return '"' in name


def member_name(name: str, levels: Levels) -> str:
    return f"{stem(name)}[{','.join(levels)}]" if levels else stem(name)


def with_stages(model: Model) -> Model:
    """The same model, with a compartment for each stage of each delay."""
    definitions = list(model.definitions)
    flows = list(model.flows)
    for delay in model.delays:
        name = stem(delay.name)
        indices = delay.name.removeprefix(name)
        emptying = f"({delay.stages} / ({delay.mean}))"
        if model.discrete:
            emptying = f"min({emptying}, 1)"
        source = ""
        inflow = delay.inflow
        for number in range(1, delay.stages + 1):
            stage = f"{name}_{number}{indices}"
            start = f"({delay.initial or delay.inflow}) / {emptying}"
            outflow = f"{emptying} * {stage}"
            if model.discrete and number > 1:
                # With more stages than steps, a share passes through in no time.
                passing = f"max(0, ({delay.stages} - {delay.mean}) / {delay.stages - 1})"
                start += f" * (1 - {passing})"
                outflow += f" + {passing} * ({inflow})"
            definitions.append(Definition("compartment", stage, start))
            flows.append(Flow("", source, stage, inflow))
            source = stage
            inflow = outflow
        flows.append(Flow("", source, "", inflow))
        definitions.append(Definition("let", delay.name, inflow))
    return replace(model, definitions=definitions, flows=flows, delays=[])
