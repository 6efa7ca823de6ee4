"""Reads YAML as people mean it: any Unicode encoding, and none of YAML 1.1's surprises."""

import re
from itertools import chain
from pathlib import Path
from typing import Any, ClassVar, NoReturn

import yaml

from mcsim.core.exceptions import InputError
from mcsim.core.text import marked_encoding, unify_line_ends

#: An alias counts as all that it stands for.
MAX_BYTES, MAX_VALUES, MAX_DEPTH = 20_000_000, 200_000, 20
_UNDECODABLE = "\ufffd"
_TAGS = ("!", "str", "int", "float", "bool", "null", "seq", "map", "merge")


def _refuse(problem: str, mark: Any) -> NoReturn:
    raise yaml.MarkedYAMLError(problem=problem, problem_mark=mark)


class _Loader(yaml.SafeLoader):
    """1e5 is a number. 12:00:00, `no` and 010 are text, until an option says what it takes."""

    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {}  # type: ignore[misc]

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._values = self._characters = self._depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        """Count while reading, since a few lines of aliases can stand for billions of values."""
        event = self.peek_event()
        if isinstance(event, yaml.AliasEvent):
            node = super().compose_node(parent, index)
            self._count_again(node, self._depth, event.start_mark)
            return node
        if (tag := getattr(event, "tag", None)) and tag.rpartition(":")[2] not in _TAGS:
            _refuse(f"the tag {tag} is not supported; remove it", event.start_mark)
        self._count(getattr(event, "value", ""), self._depth, event.start_mark)
        self._depth += 1
        node = super().compose_node(parent, index)
        self._depth -= 1
        return node

    def _count(self, text: str, depth: int, mark: Any) -> None:
        self._values += 1
        self._characters += len(text)
        if depth > MAX_DEPTH:
            _refuse(f"lists and mappings are nested beyond the limit of {MAX_DEPTH} levels", mark)
        if self._values > MAX_VALUES or self._characters > MAX_BYTES:
            limit = f"{MAX_VALUES:,} values or {MAX_BYTES // 10**6} MB"
            _refuse(f"this is over the limit of {limit}, with any aliases written out", mark)

    def _count_again(self, node: Any, depth: int, mark: Any) -> None:
        if node.end_mark is None:
            _refuse("an alias stands for a value that holds it", mark)
        if isinstance(node, yaml.ScalarNode):
            self._count(node.value, depth, mark)
            return
        self._count("", depth, mark)
        for child in chain(*node.value) if isinstance(node, yaml.MappingNode) else node.value:
            self._count_again(child, depth + 1, mark)

    def construct_object(self, node: Any, deep: bool = False) -> Any:
        try:
            return super().construct_object(node, deep)
        except (ValueError, LookupError, TypeError):
            kind = node.tag.rpartition(":")[2]
            _refuse(f"cannot read {node.value!r:.60} as {kind}", node.start_mark)

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value if isinstance(node, yaml.MappingNode) else ():
            if not isinstance(key, yaml.ScalarNode):
                problem = 'a key must be text; join keys that move together, as in "dgp.n,dgp.k"'
                _refuse(problem, key.start_mark)
            if key.value in seen:
                _refuse(f"the key '{key.value}' is given twice", key.start_mark)
            seen.add(key.value)
        return {str(key): value for key, value in super().construct_mapping(node, deep).items()}

    def construct_scalar(self, node: Any) -> Any:
        text = super().construct_scalar(node)
        if _UNDECODABLE in text:
            _refuse("a value is not UTF-8; save the file as UTF-8", node.start_mark)
        if "\0" in text:
            _refuse("a value has a zero byte", node.start_mark)
        try:  # JSON writes a rare character as two escapes.
            return text.encode("utf-16", "surrogatepass").decode("utf-16")
        except UnicodeError:
            _refuse("a value has an escape that is no character", node.start_mark)


for _tag, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9]*(_[0-9]{3})*)",
    "float": r"[-+]?((\d+\.\d*|\.\d+)([eE][-+]?\d+)?|\d+[eE][-+]?\d+|\.inf)|\.nan",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"(?:{_pattern})$"), None)
_Loader.add_constructor("tag:yaml.org,2002:int", lambda _, node: int(node.value))


def read_text(path: Path) -> str:
    """Bytes in an unknown code page are harmless in comments, so only values refuse them."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path} is larger than {MAX_BYTES // 10**6} MB; is it a config?")
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    text = unify_line_ends(raw.decode(marked_encoding(raw), errors="replace"))
    return text.replace("\u00a0", " ")  # No-break spaces come with text copied from a web page.


def parse_flow(text: str) -> Any:
    """Read a list or a mapping that was written on one line. Raises ValueError."""
    try:
        return yaml.load(text, _Loader)
    except (yaml.YAMLError, OverflowError) as error:
        raise ValueError(getattr(error, "problem", None) or "it is not YAML") from None


def parse_mapping(text: str, path: Path) -> dict[str, Any]:
    try:
        content = yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else "?"
        hint = " (YAML is indented with spaces, not tabs)" if "\\t" in str(error.problem) else ""
        raise InputError(f"{path}, line {line}: {error.problem}{hint}") from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        raise InputError(f"{path} is not YAML: {str(error).splitlines()[0]}") from None
    if not isinstance(content, dict):
        problem = "is empty" if content is None else "must hold lines of the form `key: value`"
        raise InputError(f"{path} {problem}")
    return content


def read_mapping(path: Path) -> dict[str, Any]:
    return parse_mapping(read_text(path), path)
