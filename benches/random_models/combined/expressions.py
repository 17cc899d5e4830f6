"""Translates the language's expressions to Python, with every name but the compartments inlined.

The result reads `t`, the state `y`, and `side`: a time just beside `t`, which says how the switches
stand. An integrand may also read `moved`, the amount that an event adds to each named flow.
"""

import ast
import math
import re
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import pairwise
from typing import Any

from .model import Binding, Change, Model, Scenario, member_name, names_a_level

# Times closer than this are one time, as 3 * 0.1 and 0.3 are to whoever wrote them.
DIGITS = 9
BESIDE = 1e-7
OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/"}
COMPARISONS = {ast.Lt: "<", ast.GtE: ">=", ast.Eq: "=="}
FUNCTIONS = {"exp": math.exp, "sin": math.sin, "tanh": math.tanh, "min": min, "max": max}


@dataclass
class Draw:
    """Values for the unknowns, and for each drift its knots by time."""

    unknowns: dict[str, float] = field(default_factory=dict)
    knots: dict[str, dict[float, float]] = field(default_factory=dict)


@dataclass(frozen=True)
class Scope:
    binding: Binding
    # At the start, before any event or scenario acts.
    starting: bool = False
    counts_moves: bool = False
    # What `t` stands for.
    clock: str = "t"
    # The name that a scenario's line changes, with what the lines before it made of it.
    changed: dict[str, str] = field(default_factory=dict)


@cache
def parse(expression: str) -> ast.expr:
    return ast.parse(re.sub(r"\bif\(", "choose(", expression), mode="eval").body


def function(source: str) -> Any:
    return eval(f"lambda t, side, y, moved=None: {source}", dict(FUNCTIONS))


def held(rows: dict[float, float]) -> str:
    pieces = [f"{rows[time]} if side < {later} else " for time, later in pairwise(rows)]
    return f"({''.join(pieces)}{rows[max(rows)]})"


def interpolated(rows: dict[float, float]) -> str:
    pieces = [f"{rows[min(rows)]} if side < {min(rows)} else "]
    for time, later in pairwise(rows):
        slope = (rows[later] - rows[time]) / (later - time)
        pieces.append(f"{rows[time]} + {slope} * (t - {time}) if side < {later} else ")
    return f"({''.join(pieces)}{rows[max(rows)]})"


class Translator:
    """For a model whose delays are written out."""

    def __init__(self, model: Model, scenario: Scenario, draw: Draw, end: float) -> None:
        self.model = model
        self.end = end
        # The times at which what has been translated jumps or bends.
        self.switches: set[float] = set()
        # The Python of each parameter, input and drift.
        self.given: dict[str, str] = {}
        self.rows: dict[str, dict[float, float]] = {}
        self.definitions: dict[str, tuple[str, Binding]] = {}
        self.compartments: dict[str, int] = {}
        self.flows: set[str] = set()
        self.changes: dict[str, list[tuple[Change, Binding]]] = {}

        for parameter in model.parameters:
            for levels, value in parameter.values.items():
                name = member_name(parameter.name, levels)
                self.given[name] = f"({draw.unknowns.get(name, value)})"
        for series in model.inputs:
            for levels, rows in series.rows.items():
                self.add_series(member_name(series.name, levels), rows, series.linear)
        for drift in model.drifts:
            for name, _ in model.members(drift.name):
                self.add_series(name, {model.start: 0, **draw.knots.get(name, {})}, linear=True)
        for definition in model.definitions:
            for name, binding in model.members(definition.name):
                self.definitions[name] = (definition.expression, binding)
                if definition.keyword == "compartment":
                    self.compartments.setdefault(name, len(self.compartments))
        for flow in model.flows:
            for name, binding in model.members(flow.name):
                self.definitions[name] = (flow.rate, binding)
                self.flows.add(name)
        self.add_changes(scenario.changes)

    def add_changes(self, changes: list[Change]) -> None:
        """A line for one level overrides a general one from the same time. Others compound."""
        specific = {
            (name, change.since)
            for change in changes
            for name, _ in self.model.members(change.name)
            if names_a_level(change.name)
        }
        for change in sorted(changes, key=lambda change: change.since):
            for name, binding in self.model.members(change.name):
                if names_a_level(change.name) or (name, change.since) not in specific:
                    self.changes.setdefault(name, []).append((change, binding))

    def add_series(self, name: str, rows: dict[float, float], linear: bool) -> None:
        self.rows[name] = rows
        self.given[name] = interpolated(rows) if linear else held(rows)
        self.switches.update(rows)

    def source(self, expression: str, scope: Scope) -> str:
        return self.translate(parse(expression), scope)

    def initial(self, expression: str | ast.expr, binding: Binding) -> float:
        node = parse(expression) if isinstance(expression, str) else expression
        source = self.translate(node, Scope(binding, starting=True))
        return float(function(source)(self.model.start, self.model.start + BESIDE, None))

    def switch(self, node: ast.expr, scope: Scope) -> float:
        time = self.initial(node, scope.binding)
        self.switches.add(time)
        return time

    def translate(self, node: ast.expr, scope: Scope) -> str:
        match node:
            case ast.Constant(value):
                return repr(value)
            case ast.Name("t"):
                return scope.clock
            case ast.Name() | ast.Subscript():
                member = self.model.member(ast.unparse(node).replace("'", '"'), scope.binding)
                assert member is not None
                return self.name(member, scope)
            case ast.UnaryOp(ast.USub(), operand):
                return f"(-{self.translate(operand, scope)})"
            case ast.BinOp(left, operator, right):
                symbol = OPERATORS[type(operator)]
                return f"({self.translate(left, scope)} {symbol} {self.translate(right, scope)})"
            case ast.Compare(left, [comparison], [right]):
                self.find_switches(left, right, scope)
                beside = replace(scope, clock="side")
                symbol = COMPARISONS[type(comparison)]
                return f"({self.translate(left, beside)} {symbol} {self.translate(right, beside)})"
            case ast.Call(ast.Name(name), arguments):
                return self.call(name, arguments, scope)
        raise NotImplementedError(ast.unparse(node))

    def find_switches(self, left: ast.expr, right: ast.expr, scope: Scope) -> None:
        match left:
            case ast.Name("t"):
                self.switch(right, scope)
            case ast.Call(ast.Name("mod"), [ast.BinOp(ast.Name("t"), ast.Sub(), shift), by]):
                phase, cycle, width = (self.initial(n, scope.binding) for n in (shift, by, right))
                first = math.floor((self.model.start - phase) / cycle)
                for count in range(first, math.ceil((self.end - phase) / cycle)):
                    self.switches |= {phase + count * cycle, phase + count * cycle + width}

    def call(self, name: str, arguments: list[ast.expr], scope: Scope) -> str:
        match name, arguments:
            case "sum", [ast.GeneratorExp(term, loops)]:
                bindings = [scope.binding]
                for loop in loops:
                    variable = ast.unparse(loop.target)
                    levels = self.model.levels(ast.unparse(loop.iter))
                    bindings = [outer | {variable: level} for outer in bindings for level in levels]
                terms = (self.translate(term, replace(scope, binding=inner)) for inner in bindings)
                return f"({' + '.join(terms)})"
            case "initial", [value]:
                return f"({self.initial(value, scope.binding)})"
            case "step", [height, at]:
                return f"({self.translate(height, scope)} * (side >= {self.switch(at, scope)}))"
            case "pulse", [begin, end]:
                return f"({self.switch(begin, scope)} <= side < {self.switch(end, scope)})"
            case "ramp", [slope, begin, end]:
                low, high = self.switch(begin, scope), self.switch(end, scope)
                return f"({self.translate(slope, scope)} * (min(max(t, {low}), {high}) - {low}))"
        values = [self.translate(argument, scope) for argument in arguments]
        match name, values:
            case "choose", [condition, then, otherwise]:
                return f"({then} if {condition} else {otherwise})"
            case "mod", [dividend, divisor]:
                return f"({dividend} % {divisor})"
        return f"{name}({', '.join(values)})"

    def name(self, name: str, scope: Scope) -> str:
        if name in scope.changed:
            return scope.changed[name]
        if name in self.compartments and not scope.starting:
            return f"y[{self.compartments[name]}]"
        if name in self.given:
            value = self.given[name]
        else:
            expression, binding = self.definitions[name]
            # A rate does not see the moves that count in the flows that it reads.
            counts_moves = scope.counts_moves and name not in self.flows
            value = self.source(expression, Scope(binding, scope.starting, counts_moves))
        if name in self.flows and scope.counts_moves:
            value = f"({value} + moved.get({name!r}, 0))"
        if not scope.starting:
            for change, binding in self.changes.get(name, []):
                value = self.apply(change, value, Scope(binding, changed={name: value}))
        return value

    def apply(self, change: Change, old: str, scope: Scope) -> str:
        new = self.source(change.expression, scope)
        self.switches.add(change.since)
        if change.over:
            self.switches.add(change.since + change.over)
            new = f"({old} + min((t - {change.since}) / {change.over}, 1) * ({new} - {old}))"
        if change.until is None:
            return f"({new} if {change.since} <= side else {old})"
        self.switches.add(change.until)
        return f"({new} if {change.since} <= side < {change.until} else {old})"
