"""The library's errors, warnings and notes, in Python's words."""

import keyword
import logging
import re
import sys
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from types import FrameType
from typing import Any

# The library puts each mention between two noncharacters, which no text of a user's holds.
MENTION = re.compile(r"\ufdd0([a-z_0]+)(?:=([^\ufdd1]*)|\(([^\ufdd1]*)\))?\ufdd1")
NUMBER = re.compile(r"-?[0-9.]+(e-?[0-9]+)?")
# The options that are not arguments of the same name.
OTHER_WORDS = {
    "json": "`.json`",
    "constraints=keep": "keep_constraints=True",
    "all_rows": "all_rows=True",
    "count_rows": "count_rows=True",
    "thin_windows": "thin_windows=True",
}

log = logging.getLogger("calibrant")


class CalibrantError(Exception):
    """The input is sound, but the work could not be done."""

    code: str = "other"
    """What it is about. The wording may change from release to release, but this does not."""


class InputError(CalibrantError, ValueError):
    """A model, a table or an argument is wrong."""

    code = "bad_option"


class CalibrantWarning(UserWarning):
    """Something that bears on whether to trust a result."""

    code: str = "other"
    """As an error's."""


def word(mention: re.Match[str]) -> str:
    name, value, path = mention.groups()
    if other := OTHER_WORDS.get(mention[0][1:-1]):
        return other
    if path is not None:
        return f"calibrant.{name}({path!r})" if path else f"calibrant.{name}()"
    if keyword.iskeyword(name):
        name += "_"
    if value is None:
        return f"{name}="
    if name == "set":
        key, _, number = value.partition("=")
        return f"set={{{key!r}: {number}}}"
    is_bare = NUMBER.fullmatch(value) or value.isupper() and len(value) > 1
    return f"{name}={value if is_bare else repr(value)}"


def worded(value: Any) -> Any:
    """A text or JSON, with the options and commands that it mentions written as calls."""
    if isinstance(value, str):
        return MENTION.sub(word, value) if "\ufdd0" in value else value
    if isinstance(value, list):
        return [worded(item) for item in value]
    if isinstance(value, dict):
        return {key: worded(item) for key, item in value.items()}
    return value


def exception(
    is_bad_input: bool, code: str, message: str, excerpt: str | None, advice: str | None
) -> CalibrantError:
    lines = [message, excerpt, advice and f"help: {advice}"]
    kind = InputError if is_bad_input else CalibrantError
    error = kind(worded("\n".join(filter(None, lines))))
    error.code = code
    return error


def warn(messages: Iterable[tuple[str, str]]) -> None:
    """Warns of each code and text, at the line of the user's own call."""
    for code, text in messages:
        level = 1
        frame: FrameType | None = sys._getframe()
        while frame and frame.f_globals.get("__package__") == __package__:
            frame = frame.f_back
            level += 1
        warning = CalibrantWarning(worded(text))
        warning.code = code
        warnings.warn(warning, stacklevel=level)


@dataclass
class Caller:
    """What the native module needs during a call."""

    threads: int | None = None

    def __post_init__(self) -> None:
        is_count = isinstance(self.threads, Integral) and int(self.threads) > 0
        if self.threads is not None and not is_count:
            raise InputError(f"threads= must be a whole number above 0, not {self.threads!r}")

    def say(self, text: str, code: str | None) -> None:
        if code is None:
            log.info(worded(text))
        else:
            warn([(code, text)])
