"""Reading small text files the way editors save them."""

import codecs
import re
from pathlib import Path

from .errors import ConfigError


def read_text(path: Path, what: str, max_bytes: int) -> str:
    """The file's text, in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, or Windows-1252."""
    try:
        with path.open("rb") as file:
            content = file.read(max_bytes + 1)
    except OSError as error:
        raise ConfigError(f"cannot read the {what} {path}: {error.strerror}. Check the path") from error
    if len(content) > max_bytes:
        raise ConfigError(
            f"the {what} {path} is over the limit of {max_bytes / 2**20:g} MiB. "
            "Check that it is the right file"
        )
    try:
        return content.decode(_encoding(content))
    except UnicodeDecodeError as error:
        if _is_western_windows_text(content):
            return content.decode("cp1252")
        line = content[: error.start].count(b"\n") + 1
        raise ConfigError(
            f"the {what} {path} is not UTF-8 or UTF-16 text (line {line}). Save it as UTF-8"
        ) from None


def _is_western_windows_text(content: bytes) -> bool:
    """Accents stand singly or in pairs. Other scripts give runs, and damaged UTF-8 has sequences."""
    return not re.search(rb"[\x00-\x08\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{3}|[\xc2-\xc5][\x80-\xbf]", content)


def _encoding(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # YAML and JSON begin with an ASCII character, so a zero byte beside it means UTF-16.
    if 0 in content[:2]:
        return "utf-16-be" if content[0] == 0 else "utf-16-le"
    return "utf-8-sig"
