"""YAML as plain mappings, lists, integers and text, in time that follows its length.

PyYAML's own loaders take half a minute for a megabyte, or overflow the stack on deep nesting. And their
guesses do harm here: `no` is Norway, 030 is not octal, and 2018.10 is October.
"""

import re
from collections.abc import Iterator
from typing import Any

import yaml

from ..common.errors import ConfigError

_MAX_DEPTH = 10
_MAX_ALIASED_CHARACTERS = 2**20
_Parser = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NULLS = frozenset(("", "~", "null", "Null", "NULL"))
_INTEGER = re.compile(r"[-+]?[0-9]{1,30}")
_WITH_EXPONENT = re.compile(r"[-+]?[0-9]{1,30}\.[0-9]{0,30}[eE][-+][0-9]{1,2}")
_CURLY_QUOTES = re.compile("[“„‘‚](.*)[”“’‘]")


def parse_yaml(text: str, origin: str) -> Any:
    try:
        return _Reader(yaml.parse(_with_plain_indents(text), _Parser)).document()
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise ConfigError(f"{origin}{line}: {error.problem}. Correct the YAML (indent with spaces)") from None
    except (yaml.YAMLError, ValueError):
        raise ConfigError(f"{origin} is not YAML text. Check that it is the right file") from None


def _with_plain_indents(text: str) -> str:
    """Pasted text has no-break spaces. Tabs are clear as long as no line is indented by spaces."""
    text = (
        re.sub(r"(?m)(^|[:,]|(?<=\s)-)([ \xa0]+)", lambda m: m[1] + " " * len(m[2]), text)
        if "\xa0" in text
        else text
    )
    if "\t" in text and not re.search(r"(?m)^ +[^\s#]", text):
        text = re.sub(r"(?m)^\t+", lambda tabs: "  " * len(tabs[0]), text)
    return text


class _Reader:
    def __init__(self, events: Iterator[Any]) -> None:
        self._events = events
        self._anchors: dict[str, Any] = {}
        self._aliased_characters = 0

    def document(self) -> Any:
        found = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent) and (value := self._value(event, 0)) is not None:
                if found is not None:
                    raise _fault(event, "a second document begins")
                found = value
        return found

    def _value(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.ScalarEvent):
            if event.anchor:
                self._anchors[event.anchor] = event
            return _scalar(event)
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        if depth > _MAX_DEPTH:
            raise _fault(event, f"it is nested more than {_MAX_DEPTH} deep")
        if isinstance(event, yaml.SequenceStartEvent):
            return [self._value(item, depth + 1) for item in self._members()]
        mapping: dict[str, Any] = {}
        for key in self._members():
            if not isinstance(key, yaml.ScalarEvent):
                raise _fault(key, "a key must be a word")
            if key.value in mapping:
                raise _fault(key, f"`{key.value[:80]}` is given twice")
            mapping[key.value] = self._value(next(self._events), depth + 1)
        return mapping

    def _members(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _alias(self, event: Any) -> Any:
        # Aliases let a few lines expand to gigabytes.
        if event.anchor not in self._anchors:
            raise _fault(event, "only single values may have aliases, after their anchor")
        self._aliased_characters += len(self._anchors[event.anchor].value)
        if self._aliased_characters > _MAX_ALIASED_CHARACTERS:
            raise _fault(event, "its aliases are over the limit of 1 MiB")
        return _scalar(self._anchors[event.anchor])


def _scalar(event: Any) -> Any:
    text = event.value
    if "\0" in text:
        raise _fault(event, "a value holds a zero character")
    if event.tag and not re.fullmatch(r"!|tag:yaml.org,2002:(str|int|float|bool|null|timestamp)", event.tag):
        raise _fault(event, f"the tag {event.tag[:80]} is unknown")
    if event.tag in ("!", "tag:yaml.org,2002:str") or (event.style and not event.tag):
        return text
    if _INTEGER.fullmatch(text):
        return int(text)
    if _WITH_EXPONENT.fullmatch(text):
        return float(text)
    if quoted := _CURLY_QUOTES.fullmatch(text):
        return quoted[1]
    return None if text in _NULLS else text


def _fault(event: Any, problem: str) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=event.start_mark)
