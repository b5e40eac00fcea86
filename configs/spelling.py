"""Keys, choices, numbers and lists as people type them, in the one spelling that the settings take."""

import re
from collections.abc import Iterable
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel

from ..common.errors import ConfigError

# Lists of words or numbers, which may be typed without brackets. A path may hold a comma.
_LISTS = ("relations", "highways", "masked_scl_classes", "fixed_delays_s")
_PERCENTAGES = ("max_cloud_cover", "floor_percentile")
_DECIMAL_COMMA = re.compile(r"\d+,\d{1,2}|0,\d+")  # but 1,000 may be a thousand
_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)"
_BOX = re.compile(rf"[(\[]?\s*({_NUMBER}(?:(?:\s*[,;]\s*|\s+){_NUMBER})+)\s*[)\]]?")


def section_of(model: type[BaseModel], key: str) -> type[BaseModel] | None:
    kind = model.model_fields[key].annotation if key in model.model_fields else None
    return kind if isinstance(kind, type) and issubclass(kind, BaseModel) else None


def choice(text: str, choices: Iterable[str]) -> str | None:
    """The one that differs from `text` only in letter case, and in `-`, `_` or spaces."""
    return next((each for each in choices if _bare(each) == _bare(text)), None)


def respelt(tree: dict[str, Any], model: type[BaseModel], origin: str, prefix: str = "") -> dict[str, Any]:
    """What is not recognised stays as it is, for validation to report."""
    fields = {_bare(name): name for name in model.model_fields}
    plain: dict[str, Any] = {}
    for typed, value in tree.items():
        head, dot, rest = typed.partition(".")
        key = fields.get(_bare(head))
        section = section_of(model, key) if key else None
        if key is None or (dot and not section):
            plain[typed] = value
            continue
        value = {rest: value} if dot else value
        if section and isinstance(value, dict):
            value = respelt(value, section, origin, f"{prefix}{key}.")
        elif not section:
            value = _value(key, value, model.model_fields[key].annotation)
        plain[key] = _joined(plain[key], value, origin, prefix + key) if key in plain else value
    return plain


def _bare(text: str) -> str:
    return text.strip().lower().replace("-", "").replace("_", "").replace(" ", "")


def _joined(first: Any, second: Any, origin: str, key: str) -> Any:
    if not (isinstance(first, dict) and isinstance(second, dict)):
        raise ConfigError(f"{origin}: `{key[:80]}` is given twice. Remove one")
    for name, value in second.items():
        first[name] = _joined(first[name], value, origin, f"{key}.{name}") if name in first else value
    return first


def _value(key: str, value: Any, kind: Any) -> Any:
    if key == "aoi":
        return _area(value)
    if key in _LISTS and isinstance(value, str):
        value = [part for part in re.split(r"[,;\s]+", value) if part] or value
    if key == "highways" and isinstance(value, list):
        return [name.lower() if isinstance(name, str) else name for name in value]
    if not isinstance(value, str):
        return value
    if get_origin(kind) is Literal:
        return choice(value, get_args(kind)) or value
    if kind is float:
        number = value.strip().removesuffix("%" if key in _PERCENTAGES else "").strip()
        return number.replace(",", ".") if _DECIMAL_COMMA.fullmatch(number) else number
    return value.strip() if kind is bool else value


def _area(value: Any) -> Any:
    if isinstance(value, list):
        return [bound.replace("−", "-") if isinstance(bound, str) else bound for bound in value]
    box = _BOX.fullmatch(value.strip().replace("−", "-")) if isinstance(value, str) else None
    return re.findall(_NUMBER, box[1]) if box else value
