"""The plain data that stand for an option's value: how they are hashed, and how they are shown."""

from typing import Any

_CODE = {"_target_", "source"}
_BESIDE_CODE = {"arguments", "origin", "stream", "version"}


def labelled(label: str, value: Any) -> dict[str, Any]:
    """Return a swept value that is shown by a name. The name never changes a result."""
    return {"_label_": label, "_value_": value}


def is_labelled(value: Any) -> bool:
    return isinstance(value, dict) and value.keys() == {"_label_", "_value_"}


def unlabelled(value: Any) -> Any:
    return value["_value_"] if is_labelled(value) else value


def is_code(value: Any) -> bool:
    """Whether a value stands for a user's object, or for what it returns given `arguments`."""
    return isinstance(value, dict) and value.keys() - _BESIDE_CODE == _CODE


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def filed_under(stream: str, version: str) -> str:
    """Return what stands for code in a result's key. In earlier releases the two were one."""
    return version if version == stream else f"{stream}/{version}"


def canonical(value: Any, by_stream: bool = False) -> Any:
    """Return a value in the form that is hashed: 1.0 is 1, and code is its version or stream."""
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if isinstance(value, list | tuple):
        return [canonical(item, by_stream) for item in value]
    if not isinstance(value, dict):
        return value
    if is_labelled(value):
        return canonical(value["_value_"], by_stream)
    if not is_code(value):
        return {key: canonical(item, by_stream) for key, item in value.items()}
    stream, version = (str(value.get(key, value["source"])) for key in ("stream", "version"))
    name = stream if by_stream else filed_under(stream, version)
    return [name, canonical(value["arguments"])] if "arguments" in value else name


def distinct(values: list[Any]) -> list[Any]:
    return list({repr(canonical(value)): value for value in values}.values())


def show(value: Any) -> str:
    """Write a value as it would be typed."""
    if is_labelled(value):
        return value["_label_"]
    if isinstance(value, dict) and "_target_" in value:
        return value["_target_"].rpartition(":")[2]
    if isinstance(value, list):
        return f"[{','.join(map(show, value))}]"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    return str(value)


def tidy(value: float) -> float:
    """Remove the noise that arithmetic leaves in a short decimal, as in 0.15000000000000002."""
    if abs(value) < 2**53 and value == int(value):
        return value
    short = float(f"{value:.10g}")
    return short if abs(short - value) <= 1e-14 * abs(value) else value
