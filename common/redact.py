"""Keeping credentials out of the database, logs and exports."""

import os
import re
from urllib.parse import unquote, urlsplit

_SECRET_NAME = (
    r"(?:sig|key|code|auth|jwt|awsaccesskeyid"
    r"|[\w-]*(?:token|signature|credential|secret|password|api[-_]?key|access[-_]?key|subscription-key))"
)
# The rest of an Azure or S3 signature: harmless alone, but it would clash with a fresh one.
_SIGNATURE_PART = r"(?:s[tepvr]|s[ik]p|spr|sk(?:oid|tid|t|e|s|v)|x-amz-[\w-]+|x-goog-[\w-]+|expires)"
_SECRET_VARIABLES = (
    "AWS_ACCESS_KEY_ID",
    "AWS_SECRET_ACCESS_KEY",
    "AWS_SESSION_TOKEN",
    "CDSE_S3_ACCESS_KEY",
    "CDSE_S3_SECRET_KEY",
    "PC_SDK_SUBSCRIPTION_KEY",
    "PGPASSWORD",
)
_SHORTEST_SECRET = 8  # a password such as `nibble` would blot out ordinary words
_PATTERNS = (
    re.compile(r"(://)[^/\s?#]+(?=@)"),
    re.compile(rf"([?&;]{_SECRET_NAME}=)[^&\s\"'<>]+", re.IGNORECASE),
    re.compile(r"(\bpassword\s*=\s*)(?:'(?:\\.|[^'\\])*'|[^&\s\"]+)", re.IGNORECASE),
    re.compile(r"(\bBearer |\bCredential=|\bSignature=)[\w.~+/=%-]{8,}"),
)


def without_secrets(text: str) -> str:
    """The text with `***` for passwords, tokens and signatures, and for the keys in the environment."""
    for pattern in _PATTERNS:
        text = pattern.sub(r"\1***", text)
    for name in _SECRET_VARIABLES:
        if len(secret := os.environ.get(name, "").strip()) >= _SHORTEST_SECRET:
            text = text.replace(secret, "***")
    return text


def unsigned(href: str) -> str:
    """The address without its user, password, token or signature. A path comes back as it is."""
    if "://" not in href:
        return href
    parts = urlsplit(href)
    pairs = [(unquote(pair.partition("=")[0]).lower(), pair) for pair in parts.query.split("&") if pair]
    if any(re.fullmatch(_SECRET_NAME, name) for name, _ in pairs):
        pairs = [pair for pair in pairs if not re.fullmatch(f"{_SECRET_NAME}|{_SIGNATURE_PART}", pair[0])]
    query = "&".join(pair for _, pair in pairs)
    return parts._replace(netloc=parts.netloc.rpartition("@")[2], query=query).geturl()
