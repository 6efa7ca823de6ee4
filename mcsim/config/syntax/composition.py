"""Composes a shipped study or a user's file with Hydra, into one plain mapping."""

import copy
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

from hydra import compose, initialize_config_dir
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.object_type import ObjectType
from hydra.core.plugins import Plugins
from hydra.core.singleton import Singleton
from hydra.errors import MissingConfigException
from hydra.plugins.config_source import ConfigResult, ConfigSource
from omegaconf import OmegaConf

from mcsim.config.catalogue import CHOICE_KEYS, GROUPS, catalogue
from mcsim.config.shipped import CONF, EXPERIMENTS, shipped_notebooks, shipped_studies
from mcsim.config.syntax.sweeps import flatten
from mcsim.config.yaml_files import parse_mapping, read_text
from mcsim.core.exceptions import InputError, describe, unknown
from mcsim.core.paths import first_file, with_home

_OWN_FILE = "_own_file_"  # A user's study goes by this name, so it may extend its namesake.
_SUFFIXES = (".yaml", ".yml")

#: Hydra cannot merge a list into a mapping, so a file's list of tests becomes a mapping. LISTED
#: keeps the last such list, and NAMED the labels that later files add to it.
LISTED, NAMED = "_listed_", "_named_"
#: In one file. Hydra is slow to merge them.
MAX_KEYS, MAX_DEFAULTS = 20_000, 100
_HIDDEN = "_sealed_"


def _hidden(value: Any) -> Any:
    """Hide lists and ${...} from Hydra, which only has to merge mappings.

    It would copy a long list for minutes, and refuse text such as ${\\hat\\mu}$.
    """
    if isinstance(value, dict):
        return {key: _hidden(item) for key, item in value.items()}
    if isinstance(value, list) or (isinstance(value, str) and ("${" in value or _HIDDEN in value)):
        return _HIDDEN + json.dumps(value).replace("$", "\\u0024")
    return value


def _restored(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _restored(item) for key, item in value.items()}
    if isinstance(value, str) and value.startswith(_HIDDEN):
        return json.loads(value.removeprefix(_HIDDEN))
    return value


def _count_keys(value: Any) -> int:
    return len(value) + sum(map(_count_keys, value.values())) if isinstance(value, dict) else 0


def _as_node(spec: Any) -> dict[str, Any]:
    """A new choice, by name or by target, must also clear the inherited one of the other form."""
    node = {} if spec is None else spec if isinstance(spec, dict) else {"name": spec}
    return dict.fromkeys(CHOICE_KEYS) | node if node.keys() & CHOICE_KEYS else node


def _make_mergeable(content: dict[str, Any], origin: str) -> None:
    params = content.pop("hydra", None)
    for key in ("sweeper", "params"):
        params = params.get(key) if isinstance(params, dict) else None
    if params:
        content["sweep"] = dict(flatten(params)) | dict(flatten(content.get("sweep") or {}))
    for group in content.keys() & (GROUPS.keys() - {"tests"}):
        content[group] = _as_node(content[group])
    if isinstance(content.get("sweep"), dict):
        content["sweep"] = dict(flatten(content["sweep"]))
    if isinstance(tests := content.get("tests"), dict):
        content["tests"] = {label: _as_node(spec) for label, spec in tests.items()}
        content["tests"][NAMED] = {origin: list(tests)}
    elif tests is not None:
        content["tests"] = {LISTED: tests, NAMED: None}


class _LenientSource(ConfigSource):
    """A folder of configs, read by `yaml_files`. The path may name the user's own file in it."""

    @staticmethod
    def scheme() -> str:
        return "mcsim"

    def _folder_and_own_file(self) -> tuple[Path, Path | None]:
        path = Path(unquote(self.path, errors="surrogateescape"))
        return (path, None) if path.is_dir() else (path.parent, path)

    def _find(self, config_path: str) -> Path | None:
        folder, own_file = self._folder_and_own_file()
        if config_path == _OWN_FILE:
            return own_file
        candidates = (folder / (config_path + suffix) for suffix in ("", *_SUFFIXES))
        files = (path for path in candidates if path.suffix in _SUFFIXES and path != own_file)
        return first_file(files)

    def load_config(self, config_path: str) -> ConfigResult:
        path = self._find(config_path)
        assert path is not None
        text = read_text(path)
        content, header = parse_mapping(text, path), self._get_header_dict(text)
        group, _, name = config_path.partition("/")
        if group not in GROUPS:
            header["package"] = header["package"] or "_global_"
        elif group == "tests":
            header["package"] = header["package"] or f"tests.{Path(name).stem}"
        if header["package"] == "_global_":
            _make_mergeable(content, re.sub(r"\W", "_", config_path))
        if _count_keys(content) > MAX_KEYS:
            raise InputError(f"{path} is over the limit of {MAX_KEYS:,} keys outside lists")
        if isinstance(defaults := content.get("defaults"), list) and len(defaults) > MAX_DEFAULTS:
            raise InputError(f"{path}: `defaults` is over the limit of {MAX_DEFAULTS} entries")
        content = {key: v if key == "defaults" else _hidden(v) for key, v in content.items()}
        return ConfigResult(self.provider, self.full_path(), OmegaConf.create(content), header)

    def is_group(self, config_path: str) -> bool:
        return (self._folder_and_own_file()[0] / config_path).is_dir()

    def is_config(self, config_path: str) -> bool:
        return self._find(config_path) is not None

    def available(self) -> bool:
        return True

    def list(self, config_path: str, results_filter: ObjectType | None) -> list[str]:
        return sorted(
            path.stem for path in (self._folder_and_own_file()[0] / config_path).iterdir()
        )


@contextmanager
def _private_hydra() -> Iterator[None]:
    """Set the caller's Hydra aside, since their script may be a Hydra app itself."""
    Plugins.instance().register(_LenientSource)
    theirs = dict(Singleton._instances)
    Singleton._instances.pop(GlobalHydra, None)
    try:
        # That folder has no configs. Without one, Hydra spends 0.1 s on finding its caller.
        with initialize_config_dir(str(Path(__file__).parent), "mcsim", version_base="1.3"):
            yield
    finally:
        Singleton._instances.update(theirs)


def locate(study: str | Path) -> tuple[str, Path | None]:
    """Return a study's name, and its file unless it is shipped."""
    shipped = shipped_studies()
    if isinstance(study, str) and study in shipped:
        return study, None
    if notebook := shipped_notebooks().get(f"{str(study).removesuffix('.ipynb')}.ipynb"):
        raise InputError(f"{study} is a notebook; open a copy of {notebook} in Jupyter")
    path = with_home(study)
    if file := first_file(Path(f"{path}{suffix}") for suffix in ("", *_SUFFIXES)):
        return file.stem, file.resolve()
    if path.suffix.lower() in _SUFFIXES:
        raise InputError(f"there is no study file {path}")
    raise unknown("study", study, shipped)


def compose_study(name: str, file: Path | None) -> dict[str, Any]:
    """Return the composed config, with its interpolations still unresolved."""
    return _compose(name, file) if file else copy.deepcopy(_compose_shipped(name))


@cache
def _compose_shipped(name: str) -> dict[str, Any]:
    return _compose(name, None)


def _compose(name: str, file: Path | None) -> dict[str, Any]:
    folders = [CONF, EXPERIMENTS] if file is None else [file, CONF, EXPERIMENTS]
    search = [f"mcsim://{quote(str(path), errors='surrogateescape')}" for path in folders]
    # Hydra's own logging and launcher configs are of no use here and slow to merge.
    unused = ("output", "launcher", "sweeper", "help", "hydra_help", "hydra_logging", "job_logging")
    defaults: list[Any] = [name if file is None else _OWN_FILE, "_self_"]
    defaults += [{f"override hydra/{group}": None} for group in unused]
    root = {"defaults": defaults, "hydra": {"searchpath": search}}
    try:
        with _private_hydra():
            ConfigStore.instance().store("_mcsim_root_", root)
            composed: Any = OmegaConf.to_container(compose("_mcsim_root_"))
    except MissingConfigException as error:
        missing = error.missing_cfg_file or ""
        group, _, choice = missing.partition("/")
        known = catalogue(group) if group in GROUPS else shipped_studies()
        problem = unknown("config", choice if group in GROUPS else missing, known)
        raise InputError(f"{file or name}, in `defaults`: {problem}") from None
    except InputError:
        raise
    except RecursionError:
        raise InputError(f"{file or name}: the files in `defaults` build on each other") from None
    except Exception as error:  # Hydra meets odd `defaults` with assertions and TypeErrors too.
        cause = " ".join(str(error).replace(_OWN_FILE, name).split("\n")[:2])
        if not cause.strip():
            cause = describe(error.__cause__ or error)
        raise InputError(f"{file or name} cannot be composed: {cause}") from None
    return _restored(composed)
