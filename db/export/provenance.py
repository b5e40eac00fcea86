"""Where a study's figures come from, and the terms under which they may be passed on."""

from typing import Any

from ...common.redact import without_secrets
from ...configs.loading import to_yaml
from ...configs.settings import Settings

OSM_CREDIT = "© OpenStreetMap contributors"
SENTINEL_CREDIT = "Contains modified Copernicus Sentinel data"
METHOD_CREDIT = "Method after Adamiak, Fendrich, Psotta and Zipf; band delays from CNES"
ODBL = "ODbL 1.0, https://opendatacommons.org/licenses/odbl/1-0/"
CC_BY = "CC BY 4.0, https://creativecommons.org/licenses/by/4.0/"
SIMULATED = "This study holds simulated imagery: its figures are not measurements of real traffic"
SAMPLE_CAVEAT = "Late mornings only, and mostly large bright vehicles: not the speed of all traffic"


def shareable_yaml(settings: Settings) -> str:
    """The effective settings, without any password or token that an address may hold."""
    return to_yaml(Settings.model_validate(_redacted(settings.model_dump(mode="json"))))


def _redacted(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _redacted(part) for key, part in value.items()}
    if isinstance(value, list):
        return [_redacted(part) for part in value]
    return without_secrets(value) if isinstance(value, str) else value
