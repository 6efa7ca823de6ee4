"""The checksum in a store's JSON files. It covers their content, whatever its layout."""

import hashlib
import json
from typing import Any

_KEY = "checksum"


def _checksum(data: dict[str, Any]) -> str:
    content = {key: value for key, value in data.items() if key != _KEY}
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()


def checked_json(data: dict[str, Any]) -> bytes:
    return json.dumps(data | {_KEY: _checksum(data)}, indent=1).encode()


def is_intact(data: dict[str, Any]) -> bool:
    """Formats 1 and 2 have no checksum, and are taken as they are."""
    return _KEY not in data or data[_KEY] == _checksum(data)


def read_checked(text: bytes) -> dict[str, Any]:
    """Raises ValueError if it is damaged."""
    data = json.loads(text)
    if not isinstance(data, dict) or not is_intact(data):
        raise ValueError("its checksum differs")
    data.pop(_KEY, None)
    return data
