"""A work directory: where data/ and exp/ are, and the options that it remembers."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from acrf.errors import AcrfError
from acrf.io.files import write_json
from acrf.io.paths import on_disk
from acrf.io.text import read_json
from acrf.models import NAMES
from acrf.workdir.settings import Settings, build_settings, checked, read_conf

_SUBSETS = ("libri-3h", "mboshi")  # a folder of the same name comes first, since users may have their own
NAMED_CORPORA = ("demo", "an4", "mini-librispeech", *_SUBSETS)
NAMED_LEXICONS = ("", "letters", "cmudict")
_PATHS = {
    "corpus.source": NAMED_CORPORA, "corpus.lexicon": NAMED_LEXICONS, "corpus.lm": ("", "estimate"),
    "corpus.writing": ("",), "corpus.text": ("",), "corpus.untranscribed": ("",),
}  # fmt: skip
_START = "start.model"
_NO_MODEL = ("auto", "none", "")  # for a model to start from. Any but these and the shipped models' names is a path
_ENCODER = "encoder.model"  # a path only if there is such a folder
# Without their own steps, these would be passed over in silence.
_NEED_THEIR_STEPS = ("corpus.text", "corpus.untranscribed", "shortlists.filterbanks", _ENCODER)


def built_in_recipe() -> Path:
    """The folder with steps/, local/ and conf/: inside an installed package, or else the checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "recipe" if (package / "recipe" / "steps").is_dir() else package.parents[1]


def default_values() -> dict[str, Any]:
    return read_conf(built_in_recipe() / "conf" / "default.toml")


@dataclass(frozen=True)
class Work:
    root: Path
    recipe: Path
    settings: Settings
    options: dict[str, Any]  # what the user chose: {"conf": path or None, "set": {name: value}}
    run_pipes: bool = False  # never remembered: a work directory may have come from someone else

    @classmethod
    def open(
        cls, root: Path, recipe: Path | None = None, conf: Path | None = None, values: Mapping[str, Any] | None = None
    ) -> "Work":
        """Settings come from the defaults, then the conf file, then remembered values, then `values`.

        Naming a conf file forgets the values of earlier runs, apart from which corpus and models they used.
        """
        root = root.absolute()
        recipe = recipe or built_in_recipe()
        memory = root / "exp" / "options.json"
        options = read_json(memory) if memory.exists() else {"conf": None, "set": {}}
        if not (isinstance(options, dict) and isinstance(options.get("set"), dict) and "conf" in options):
            raise AcrfError(f"{memory}: the file is damaged. Delete it, and give the options again.")
        options["set"] = {name: checked(name, value, str(memory)) for name, value in options["set"].items()}
        if conf is not None:
            conf = conf if conf.exists() or not (recipe / conf).exists() else recipe / conf
            lasting = {*_PATHS, _ENCODER, _START} - read_conf(conf).keys()
            kept = {name: value for name, value in options["set"].items() if name in lasting}
            options = {"conf": str(conf.resolve()), "set": kept}
        values = _resolved({name: checked(name, value, "setting") for name, value in (values or {}).items()}, Path())
        if values.get("corpus.source", before := options["set"].get("corpus.source")) != before and before:
            options["set"] = {name: value for name, value in options["set"].items() if name not in _PATHS}
        options["set"] |= values
        merged = default_values()
        files = [recipe / "conf" / "default.toml", *([Path(options["conf"])] if options["conf"] else [])]
        layers = [_resolved(read_conf(path), path.parent) for path in files] + [options["set"]]
        source = [layer["corpus.source"] for layer in [merged, *layers] if "corpus.source" in layer][-1]
        if source == "demo":
            layers.insert(1, read_conf(recipe / "conf" / "demo.toml"))
        if source in _SUBSETS and not (recipe / "local" / "ids").is_dir():
            raise AcrfError(f"{recipe}: is from a release without the corpus {source}. Copy it afresh with acrf init.")
        for layer in layers:
            merged |= layer
        wanted = [name for name in _NEED_THEIR_STEPS if merged[name]] + [_START] * (merged[_START] not in _NO_MODEL)
        if unknown := [name for name in wanted if name not in layers[0]]:
            raise AcrfError(f"{recipe}: is from a release without {unknown[0]}. Copy the recipe afresh with acrf init.")
        return cls(root, recipe, build_settings(merged), options)

    @property
    def data(self) -> Path:
        return self.root / "data"

    @property
    def exp(self) -> Path:
        return self.root / "exp"

    def changed(self, sections: Mapping[str, Mapping[str, Any]]) -> "Work":
        """With some settings changed, for an experiment on the side."""
        changes = {name: replace(getattr(self.settings, name), **values) for name, values in sections.items()}
        return replace(self, settings=replace(self.settings, **changes))

    def remember(self) -> None:
        write_json(self.exp / "options.json", self.options)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """The operating system holds the lock, so a run that is killed leaves none behind."""
        from filelock import FileLock, Timeout

        try:
            self.exp.mkdir(parents=True, exist_ok=True)
            held = FileLock(self.exp / ".lock").acquire(timeout=0)
        except Timeout:
            raise AcrfError(f"{self.root}: another run is using it. Wait, or choose another --work.") from None
        except OSError as error:
            raise AcrfError(f"{self.root}: cannot write here ({error.strerror}). Choose another --work.") from None
        with held:
            yield


def _resolved(values: dict[str, Any], base: Path) -> dict[str, Any]:
    """Paths made absolute, so that they mean the same from any directory later."""

    def is_path(name: str, value: str) -> bool:
        if name == _START:
            return value not in (*_NO_MODEL, *NAMES)
        if name == _ENCODER or (name == "corpus.source" and value in _SUBSETS):
            return bool(value) and (base / Path(value).expanduser()).is_dir()
        return name in _PATHS and value not in _PATHS[name]

    paths = {name: base / Path(value).expanduser() for name, value in values.items() if is_path(name, value)}
    return values | {name: str((on_disk(path) or path).resolve()) for name, path in paths.items()}
