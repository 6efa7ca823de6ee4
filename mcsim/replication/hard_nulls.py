"""The hard null cells of `compare`, as a second study of a package.

Valid power and the verdict rest on them, so they are packed, checked and rerun with the first.
"""

from dataclasses import replace

from mcsim.analysis.power.hard_nulls import current_part
from mcsim.replication.contents import STORE
from mcsim.store.folder import HARD_NULLS, Store
from mcsim.study.model import Study
from mcsim.study.versions import pins_of

HARD_STUDY, HARD_STORE = f"{HARD_NULLS}.yaml", f"{STORE}/{HARD_NULLS}"


def hard_nulls_of(store: Store) -> Store | None:
    """Return those that a verdict would count. They have no envelope, and so need no model."""
    if not (hard := current_part(store)[0]):
        return None
    return Store(hard.path, replace(hard.manifest().extent, likelihood=None, nuisance={}))


def same_code(hard: Study, main: Study) -> dict[str, str]:
    """Map their sources to the main study's, which may have had a comment edited since."""
    sources = {pin.slot: pin.source for pin in pins_of(main)}
    return {pin.source: sources.get(pin.slot, pin.source) for pin in pins_of(hard)}
