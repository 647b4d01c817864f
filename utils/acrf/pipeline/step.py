"""Step scripts: what each says of itself, and finding and loading them."""

import importlib.util
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from acrf import old_names
from acrf.pipeline.record import Record
from acrf.workdir.settings import Settings
from acrf.workdir.work import Work


@dataclass(frozen=True)
class Step:
    """What a step script says of itself."""

    name: str  # of its directory under exp/
    settings: tuple[str, ...] = ()  # the sections that it reads
    after: tuple[str, ...] = ()  # it starts from the first of these that is enabled
    needs: Callable[[Work], list[str]] = lambda _: []  # other stages that it reads
    watches: Callable[[Work], list[Path]] = lambda _: []  # files whose change makes it stale
    is_outdated: Callable[[Work, Record], bool] = lambda *_: False  # any other reason not to skip a finished run
    when_done: Callable[[Work], None] = lambda _: None  # called when it has finished, and when it is skipped
    # Unnumbered scripts of steps/, by the name of their step. It reads them, and the chain runs them first.
    helpers: Callable[[Work], dict[str, str]] = lambda _: {}


def is_enabled(settings: Settings, name: str) -> bool:
    return getattr(getattr(settings, name, None), "enabled", True)


def load_script(path: Path) -> ModuleType:
    """Not put in sys.modules, so that its job functions travel to workers by value."""
    spec = importlib.util.spec_from_file_location(f"acrf_script_{path.stem}", path)
    assert spec is not None and spec.loader is not None
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    old_names.upgrade_script(module)
    return module


def numbered_steps(recipe: Path) -> dict[int, Path]:
    return {int(path.name[:2]): path for path in sorted(recipe.glob("steps/[0-9][0-9]_*.py"))}
