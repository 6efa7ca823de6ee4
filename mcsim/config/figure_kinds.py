"""The kinds of figure, and their options."""

from mcsim.core.exceptions import InputError, unknown

#: Each kind, and the options that it takes beside `variable`.
KINDS = {
    "curves": ("x", "nominal"),
    "heatmap": ("x", "y", "nominal"),
    "lollipop": ("nominal",),
    "nested-loop": ("nominal",),
    "zip": ("nominal",),
    "density": ("limit",),
    "bound": (),
    "band": ("x",),
    "shares": (),
}
#: The kind that an option implies. The first of those given counts.
_IMPLIED = {"limit": "density", "y": "heatmap", "x": "curves"}


def read_kind(kind: str | None, **options: object) -> str | None:
    if kind is not None:
        spelled = {name.replace("-", ""): name for name in KINDS} | {"nested": "nested-loop"}
        if (plain := kind.lower().replace("-", "").replace("_", "")) not in spelled:
            raise unknown("kind of figure", kind, KINDS)
        kind = spelled[plain]
    given = [name for name, value in options.items() if value is not None]
    if kind is None:
        kind = next((own for name, own in _IMPLIED.items() if name in given), None)
    for name in given:
        if kind is not None and name not in KINDS[kind]:
            others = " or ".join(each for each, own in KINDS.items() if name in own)
            raise InputError(
                f"--{name} belongs to another kind of figure; drop it, or use --kind {others}"
            )
    return kind
