"""A line on each built-in, with its options.

They come from the code, whose import takes seconds. So `make summaries` keeps a copy for
`mcsim list`, and a test holds it to the code.
"""

import inspect
import json

from mcsim.config.catalogue import GROUPS, shipped_files
from mcsim.config.shipped import CONF
from mcsim.study.values import show

COPY = CONF / "_summaries.json"
#: By section and name: a line of text, and then each option as NAME=DEFAULT.
Summaries = dict[str, dict[str, list[str]]]


def summarise(group: str, name: str) -> list[str]:
    from mcsim.config.components import look_up
    from mcsim.plugins.code.registry import CodeRegistry

    chosen = look_up(group, name, CodeRegistry())
    options = chosen.component.defaults | chosen.component.options
    line = (inspect.getdoc(chosen.function) or "").partition("\n")[0]
    return [line, *(f"{option}={show(value)}" for option, value in options.items())]


def from_copy() -> Summaries:
    return json.loads(COPY.read_bytes())


def from_code() -> Summaries:
    from mcsim.analysis.measures.definitions import MEASURES

    names = {group: sorted(shipped_files(group)) for group in GROUPS}
    groups = {group: {name: summarise(group, name) for name in own} for group, own in names.items()}
    return groups | {"measures": {name: [measure.title] for name, measure in MEASURES.items()}}


if __name__ == "__main__":
    COPY.write_text(json.dumps(from_code(), indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
