"""The code behind a study's components, in a form that travels to workers."""

import operator
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import reduce
from pathlib import Path
from typing import Any

from mcsim.core.exceptions import InputError
from mcsim.core.markers import is_global_random
from mcsim.plugins.code import packing, sources
from mcsim.plugins.code.file_watch import named_data, watching_files
from mcsim.plugins.code.packing import Code
from mcsim.plugins.code.state import State
from mcsim.plugins.code.surroundings import users_code
from mcsim.store.file_log import FileLog
from mcsim.study.component import Component
from mcsim.study.value_types import built, untyped
from mcsim.study.values import is_code, type_of

_MODULE_SUFFIXES = (".py", ".so")


@dataclass
class CodeRegistry:
    """The user's code that a study needs, by digest, and the folders in which to look for more.

    `files` are those that the code has been seen to use. `objections` has, by a variant's
    identity, why the trial found that it must not get batches along its `axis`.
    """

    folders: list[Path] = field(default_factory=list)
    code: dict[str, Code] = field(default_factory=dict)
    files: FileLog = field(default_factory=FileLog)
    objections: dict[int, str] = field(default_factory=dict)

    def add(self, target: Any) -> tuple[Code, Any]:
        """Take in a reference to code, or any object. Returns it packed, and itself."""
        code, loaded = packing.pack(target, self.folders)
        for other in self.code.values():
            for module in code.snapshot.keys() & other.snapshot.keys():
                ours, theirs = code.snapshot[module], other.snapshot[module]
                if ours.text != theirs.text:
                    raise InputError(f"{ours.path} and {theirs.path} clash; rename one of them")
        self.code[code.source] = code
        return code, loaded

    def state(self) -> State:
        """Return the state of all the code. Call it before any is run, to note how that starts."""
        whole = State({})
        known = {key: each for code in self.code.values() for key, each in code.holders.items()}
        for code in self.code.values():
            loaded = code.load()
            own = State({f"the object {packing.name_of(loaded)}": loaded}, known)
            for holders in (known, code.holders, whole.holders):
                holders.update(own.holders)
            whole.iterators += own.iterators
        return whole

    def load(self, component: Component) -> Any:
        if component.source is None:
            return packing.load_built_in(component.target)
        return self.code[component.source].load()

    def code_of(self, *components: Component) -> list[Code]:
        """Return the user's code among some components and their options."""
        return [self.code[source] for component in components for source in component.sources]

    def uses_global_random(self, *components: Component) -> bool:
        return any(is_global_random(code.load()) for code in self.code_of(*components))

    @contextmanager
    def running(self, codes: list[Code], show_warning: Callable[..., None]) -> Iterator[None]:
        """Enter this to call some code: with its own warning filters, and noting what it reads."""
        late = sources.settings_made_by(name for code in codes for name in code.deferred)
        settings = reduce(operator.or_, (code.settings for code in codes), late)
        files: dict[str, str] = {}
        try:
            with ExitStack() as stack:
                if codes:
                    stack.enter_context(users_code())
                    files = stack.enter_context(watching_files())
                stack.enter_context(settings.in_force())
                warnings.showwarning = show_warning
                yield
        finally:
            for code in codes:
                self._note_files(code, files)

    def _note_files(self, code: Code, files: dict[str, str]) -> None:
        """What one function reads, another may get from a cache or a module that they share."""
        packing.note_files_read(code, files)
        if files:
            modules = {path: d for path, d in files.items() if path.endswith(_MODULE_SUFFIXES)}
            sources.note_files_read([(code.module, sources.ANY_LINE)], modules)
            sources.note_files_read(code.stateful, files)
            sharers = (other for other in self.code.values() if other.stateful & code.stateful)
            self.files.add([code.source, *(other.source for other in sharers)], files)
        for read in (code.files, sources.files_read_at(code.places, code.snapshot)):
            self.files.add([code.source], read)

    def arguments(self, component: Component) -> dict[str, Any]:
        """Return new copies of the options to call with. Defaults are left to the function."""
        texts = ((value, Path.cwd()) for value in component.options.values())
        self.files.add(component.sources, named_data(texts) if component.sources else {})
        return {
            name: self.argument(component, name, value)
            for name, value in component.options.items()
            if not component.is_default(name, value)
        }

    def argument(self, component: Component, name: str, value: Any) -> Any:
        if component.is_built_in and not is_code(value):
            return untyped(value)
        return self.build(value, component.type_given(name, value))

    def build(self, value: Any, own_type: Any = None) -> Any:
        """Return the object that an option's value stands for, in its own type or another."""
        own_type = type_of(value) if own_type is None else own_type
        if not is_code(value):
            return built(value, own_type)
        loaded = (code := self.code[value["source"]]).load()
        if "arguments" not in value:
            return loaded
        with self.running([code], warnings.showwarning):
            return loaded(**built(value["arguments"], own_type))
