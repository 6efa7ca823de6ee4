"""Looking into compiled Python."""

import dis
from collections.abc import Iterator
from types import CodeType


def with_inner(code: CodeType) -> Iterator[CodeType]:
    """Yield a function's code, and that of the functions and comprehensions in it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from with_inner(constant)


def _operands(code: CodeType, *operations: str) -> list[str]:
    steps = (step for each in with_inner(code) for step in dis.get_instructions(each))
    return list(dict.fromkeys(step.argval for step in steps if step.opname in operations))


def modules_imported(code: CodeType) -> list[str]:
    return _operands(code, "IMPORT_NAME")


def globals_read(code: CodeType) -> list[str]:
    return _operands(code, "LOAD_GLOBAL", "LOAD_NAME")


def globals_used(code: CodeType) -> list[str]:
    """Return the globals that it reads, assigns or deletes."""
    return _operands(code, "LOAD_GLOBAL", "LOAD_NAME", "STORE_GLOBAL", "DELETE_GLOBAL")
