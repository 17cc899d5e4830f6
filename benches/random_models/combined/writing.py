"""The files of a model, its scenarios and its inputs."""

from .model import (
    At,
    Change,
    Delay,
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


def index_line(name: str, index: Index) -> str:
    listed = ", ".join(f'"{level}"' for level in index.levels)
    return f"index {name}" if index.from_table else f"index {name} = {listed}"


def parameter_lines(model: Model, parameter: Parameter) -> list[str]:
    indices = subscripts(parameter.name)

    def listed(levels: Levels) -> str:
        if len(levels) == len(indices):
            return str(parameter.values[levels])
        rest = (listed((*levels, level)) for level in model.levels(indices[len(levels)]))
        return f"[{', '.join(rest)}]"

    if not parameter.spread:
        return [f"parameter {parameter.name} = {listed(())}"]
    lines = [f"parameter {parameter.name}"]
    for levels, value in parameter.values.items():
        quoted = ", ".join(f'"{level}"' for level in levels)
        member = f"{stem(parameter.name)}[{quoted}]" if levels else parameter.name
        low, high = value - parameter.spread, value + parameter.spread
        lines.append(f"{member} ~ uniform(low = {low:.10g}, high = {high:.10g})")
    return lines


def delay_call(delay: Delay) -> str:
    initial = f", initial = {delay.initial}" if delay.initial else ""
    return f"delay({delay.inflow}, mean = {delay.mean}, stages = {delay.stages}{initial})"


def clause(word: str, value: float | None) -> str:
    return "" if value is None else f" {word} {value}"


def flow_line(flow: Flow) -> str:
    name = f"{flow.name} =" if flow.name else ""
    return f"{clause('from', flow.since)} flow {name} {flow.source} -> {flow.target} : {flow.rate}"


def timing_text(timing: Timing) -> str:
    match timing:
        case At(time):
            return f"at {time}"
        case Every(first, interval, last):
            return f"at {first} every {interval}{clause('to', last)}"
        case Each(series):
            return f"at each {series}"
        case When(left, comparison, right, since):
            return f"{clause('from', since)} when {left} {comparison} {right}"


def event_line(event: Event) -> str:
    if event.verb == "set":
        return f"{timing_text(event.timing)} set {event.target} = {event.amount}"
    return f"{timing_text(event.timing)} move {event.source} -> {event.target} : {event.amount}"


def output_line(output: Output) -> str:
    value = f"{output.function}({output.expression})" if output.function else output.expression
    return f"output {output.name} = " + (f"lag({value}, {output.lag})" if output.lag else value)


def change_line(change: Change) -> str:
    timing = f"from {change.since}{clause('over', change.over)}{clause('to', change.until)}"
    return f"{timing} set {change.name} = {change.expression}"


def joined(lines: list[str]) -> str:
    return "".join(" ".join(line.split()) + "\n" for line in lines)


def model_text(model: Model) -> str:
    lines = [f"time {model.unit} from {model.start}"]
    if model.discrete:
        lines.append("discrete")
    lines += [index_line(name, index) for name, index in model.indices.items()]
    lines += [f"index {alias} = {name}" for alias, name in model.aliases.items()]
    for parameter in model.parameters:
        lines += parameter_lines(model, parameter)
    lines += [f"input {series.name} {'linear' * series.linear}" for series in model.inputs]
    for drift in model.drifts:
        process = f"{drift.process}({drift.arguments}, every = {drift.every})"
        lines.append(f"drift {drift.name} ~ {process}")
    lines += [f"{line.keyword} {line.name} = {line.expression}" for line in model.definitions]
    lines += [
        f"let {delay.name} = {delay_call(delay)}" for delay in model.delays if not delay.inline
    ]
    lines += map(flow_line, model.flows)
    lines += map(event_line, model.events)
    lines += map(output_line, model.outputs)
    text = joined(lines)
    # A later delay may hold an earlier one.
    for delay in reversed(model.delays):
        if delay.inline:
            text = text.replace(delay.name, delay_call(delay))
    return text


def scenario_text(scenario: Scenario) -> str:
    lines = [change_line(change) for change in scenario.changes]
    lines += map(flow_line, scenario.flows)
    lines += map(event_line, scenario.events)
    return joined(lines)


def table_text(series: Input) -> str:
    rows = [["time", *subscripts(series.name), stem(series.name)]]
    for levels, values in series.rows.items():
        rows += [[str(time), *levels, str(value)] for time, value in values.items()]
    return "".join(",".join(row) + "\n" for row in rows)
