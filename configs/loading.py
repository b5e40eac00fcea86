"""From a YAML file and `--set` overrides to settings, and back."""

import difflib
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit
from urllib.request import url2pathname

import yaml
from pydantic import BaseModel, ValidationError

from ..common.errors import ConfigError
from ..common.files import read_text
from .providers import PROVIDERS
from .settings import Settings, is_wkt

MAX_CONFIG_BYTES = 2**20
SHIPPED = Path(__file__).parent


class _Loader(yaml.SafeLoader):
    """Refuses repeated keys, and leaves dates as text so that a wrong one is reported by its key."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise yaml.MarkedYAMLError(
                    problem=f"`{key.value}` is given twice", problem_mark=key.start_mark
                )
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)

    def compose_node(self, parent: yaml.Node | None, index: int) -> yaml.Node | None:
        event: Any = self.peek_event()  # type: ignore[no-untyped-call]
        # Aliases of collections let a few lines expand to gigabytes.
        if isinstance(event, yaml.AliasEvent) and isinstance(
            self.anchors.get(event.anchor), yaml.CollectionNode
        ):
            mark: Any = event.start_mark
            raise yaml.MarkedYAMLError(problem="only single values may have aliases", problem_mark=mark)
        return super().compose_node(parent, index)


def _decimal(loader: yaml.SafeLoader, node: yaml.ScalarNode) -> int | str:
    # YAML 1.1 reads 030 as octal.
    return int(node.value) if re.fullmatch(r"[-+]?\d{1,30}", node.value) else str(node.value)


def _text(loader: yaml.SafeLoader, node: yaml.ScalarNode) -> str:
    return str(node.value)


_Loader.add_constructor("tag:yaml.org,2002:timestamp", _text)
_Loader.add_constructor("tag:yaml.org,2002:bool", _text)  # `name: no` is Norway
_Loader.add_constructor("tag:yaml.org,2002:int", _decimal)


def find_config(name: str) -> Path:
    """A file by its path, or else a shipped config by its name."""
    path = Path(name).expanduser()
    shipped = {config.stem: config for config in sorted(SHIPPED.glob("*.yaml"))}
    if path.exists() and not path.is_dir():
        return path
    if found := shipped.get(name.removesuffix(".yaml")):
        return found
    raise ConfigError(f"there is no config file {name}. Check the path, or use one of: {', '.join(shipped)}")


def load_settings(path: Path, overrides: Sequence[str] = ()) -> Settings:
    """Paths in the file are relative to the file; in overrides and shipped files, to the working folder."""
    tree = _parse(read_text(path, "config", MAX_CONFIG_BYTES), str(path))
    if not isinstance(tree, dict | None):
        raise ConfigError(
            f"{path} does not hold `key: value` lines. See `nibble-db init --help` for examples"
        )
    folder = Path.cwd() if path.parent == SHIPPED else path.absolute().parent
    return settings_from(_with_absolute_paths(tree or {}, folder), str(path), overrides)


def settings_from(tree: dict[str, Any], origin: str, overrides: Sequence[str]) -> Settings:
    for override in overrides:
        tree = _merged(tree, _with_absolute_paths(_parse_override(override), Path.cwd()))
    try:
        return Settings.model_validate(_without_blanks({"osm": {}} | tree, Settings))
    except ValidationError as error:
        # A misspelt key also shows as a missing one, and is the real cause.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise ConfigError(f"{origin}{' with --set' if overrides else ''}: {_explain(fault)}") from None


def to_yaml(settings: Settings) -> str:
    return yaml.safe_dump(settings.model_dump(mode="json"), sort_keys=False, allow_unicode=True)


def flatten(tree: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested settings by their dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in tree.items():
        flat |= flatten(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat


def _parse(text: str, origin: str) -> Any:
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise ConfigError(f"{origin}{line}: {error.problem}. Correct the YAML (indent with spaces)") from None
    except (yaml.YAMLError, RecursionError, ValueError):
        raise ConfigError(f"{origin} is not YAML text. Check that it is the right file") from None


def _parse_override(override: str) -> dict[str, Any]:
    key, equals, text = override.partition("=")
    if not (equals and key.strip()):
        raise ConfigError(
            f"--set {override} lacks a key or a value. Write it as --set detection.method=paper"
        )
    # Only lists and quoted text are YAML: a path may hold `#` or `: `.
    is_yaml = text.strip()[:1] in ("", "[", "{", "'", '"') or text.strip() in ("null", "~")
    tree: Any = _parse(text, f"--set {key}") if is_yaml else text
    for part in reversed(key.strip().split(".")):
        tree = {part: tree}
    return dict(tree)


def _merged(base: Any, change: Any) -> Any:
    if isinstance(base, dict) and isinstance(change, dict):
        return base | {key: _merged(base.get(key), value) for key, value in change.items()}
    return change


def _section(model: type[BaseModel], key: object) -> type[BaseModel] | None:
    kind = model.model_fields[str(key)].annotation if key in model.model_fields else None
    return kind if isinstance(kind, type) and issubclass(kind, BaseModel) else None


def _without_blanks(tree: Any, model: type[BaseModel] | None) -> Any:
    """A known key with no value, such as a section whose lines are all comments, means its default."""
    if model is None or not isinstance(tree, dict):
        return tree
    return {
        key: _without_blanks(value, _section(model, key))
        for key, value in tree.items()
        if value is not None or key not in model.model_fields
    }


def _with_absolute_paths(tree: dict[str, Any], folder: Path) -> dict[str, Any]:
    def absolute(value: Any) -> Any:
        if isinstance(value, list):
            return [absolute(part) if isinstance(part, str) else part for part in value]
        if not isinstance(value, str) or not (value := value.strip()):
            return value
        if value.startswith("file://"):
            value = url2pathname(urlsplit(value).path)
        return value if "://" in value else str((folder / Path(value).expanduser()).resolve())

    if isinstance(aoi := tree.get("aoi"), str):
        is_box = re.fullmatch(r"[-+\d.\s]+(,[-+\d.\s]+)+", aoi)
        tree["aoi"] = aoi.split(",") if is_box else aoi if is_wkt(aoi) else absolute(aoi)
    if isinstance(osm := tree.get("osm"), dict) and "extract" in osm:
        osm["extract"] = absolute(osm["extract"])
    if isinstance(imagery := tree.get("imagery"), dict) and isinstance(name := imagery.get("catalog"), str):
        imagery["catalog"] = name.strip() if name.strip() in PROVIDERS else absolute(name)
    return tree


def _known_keys(model: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for key in model.model_fields:
        yield prefix + key
        if section := _section(model, key):
            yield from _known_keys(section, f"{prefix}{key}.")


def _explain(fault: Any) -> str:
    key = ".".join(part for part in fault["loc"] if isinstance(part, str))
    if fault["type"] == "extra_forbidden":
        known = list(_known_keys(Settings))
        misplaced = [other for other in known if other.split(".")[-1] == str(fault["loc"][-1]).lower()]
        nearest = difflib.get_close_matches(
            key.lower(), misplaced or known, n=1, cutoff=0 if misplaced else 0.6
        )
        hint = (
            f"Did you mean `{nearest[0]}`?"
            if nearest
            else f"Remove it; the keys are in {SHIPPED}/default.yaml"
        )
        return f"unknown key `{key}`. {hint}"
    if fault["type"] == "missing" and not isinstance(fault["loc"][-1], int):
        return f"`{key}` is missing. Add it to the config, or give it with --set"
    if fault["type"] == "value_error":
        return f"`{key}`: {fault['ctx']['error']}"
    return f"`{key}` cannot be {fault['input']!r:.80}: {fault['msg'].lower()}. Correct it and run init again"
