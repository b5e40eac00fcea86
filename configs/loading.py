"""From a YAML file and `--set` overrides to settings, and back."""

import difflib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import yaml
from pydantic import BaseModel, ValidationError

from ..common.errors import ConfigError
from ..common.files import read_text
from .paths import with_absolute_paths
from .settings import Settings
from .spelling import respelt, section_of
from .yaml_tree import parse_yaml

MAX_CONFIG_BYTES = 2**20
SHIPPED = Path(__file__).parent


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
    tree = parse_yaml(read_text(path, "config", MAX_CONFIG_BYTES), str(path))
    if not isinstance(tree, dict | None):
        raise ConfigError(
            f"{path} does not hold `key: value` lines. See `nibble-db init --help` for examples"
        )
    folder = Path.cwd() if path.parent == SHIPPED else path.absolute().parent
    return settings_from(_as_typed(tree or {}, str(path), folder), str(path), overrides)


def settings_from(tree: dict[str, Any], origin: str, overrides: Sequence[str]) -> Settings:
    for override in overrides:
        tree = _merged(tree, _parse_override(override))
    try:
        return Settings.model_validate(_without_blanks({"osm": {}} | tree, Settings))
    except ValidationError as error:
        # A misspelt key also shows as a missing one, and is the real cause.
        fault = min(error.errors(include_url=False), key=lambda fault: fault["type"] != "extra_forbidden")
        raise ConfigError(f"{origin}{' with --set' if overrides else ''}: {_explain(fault)}") from None


def to_yaml(settings: Settings) -> str:
    return yaml.safe_dump(settings.model_dump(mode="json"), sort_keys=False, allow_unicode=True)


def flatten(tree: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested settings by their dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in tree.items():
        flat |= flatten(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat


def _parse_override(override: str) -> dict[str, Any]:
    key, equals, text = override.partition("=")
    if not (equals and key.strip()):
        raise ConfigError(
            f"--set {override} lacks a key or a value. Write it as --set detection.method=paper"
        )
    # Only lists and quoted text are YAML: a path may hold `#` or `: `.
    is_yaml = text.strip()[:1] in ("", "[", "{", "'", '"') or text.strip() in ("null", "Null", "NULL", "~")
    value = parse_yaml(text, f"--set {key}") if is_yaml else text
    return _as_typed({key.strip(): value}, f"--set {key}", Path.cwd())


def _merged(base: Any, change: Any) -> Any:
    if isinstance(base, dict) and isinstance(change, dict):
        return base | {key: _merged(base.get(key), value) for key, value in change.items()}
    return change


def _without_blanks(tree: Any, model: type[BaseModel] | None) -> Any:
    """A known key with no value, such as a section whose lines are all comments, means its default."""
    if model is None or not isinstance(tree, dict):
        return tree
    return {
        key: _without_blanks(value, section_of(model, key))
        for key, value in tree.items()
        if value is not None or key not in model.model_fields
    }


def _as_typed(tree: dict[str, Any], origin: str, folder: Path) -> dict[str, Any]:
    return with_absolute_paths(respelt(tree, Settings, origin), folder)


def _known_keys(model: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for key in model.model_fields:
        yield prefix + key
        if section := section_of(model, key):
            yield from _known_keys(section, f"{prefix}{key}.")


def _explain(fault: Any) -> str:
    key = ".".join(part for part in fault["loc"] if isinstance(part, str))[:80]
    if fault["type"] == "extra_forbidden":
        known = list(_known_keys(Settings))
        misplaced = [other for other in known if other.split(".")[-1] == key.split(".")[-1].lower()]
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
