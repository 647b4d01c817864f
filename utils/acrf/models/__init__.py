"""The models that come with acrf. docs/english.md describes them."""

from pathlib import Path

NAMES = ("english",)


def model_file(path: Path) -> Path:
    """From a file, a work directory or a name. The user's own model comes before ours of the same name."""
    if found := next(filter(Path.is_file, [path, path / "exp" / "final.h5", path / "final.h5"]), None):
        return found
    return Path(__file__).with_name(f"{path}.h5") if str(path) in NAMES else path


def shipped_rules(model: Path) -> Path | None:
    """The phonological rules that come with a shipped model."""
    path = model.with_suffix(".rules")
    return path if model.parent == Path(__file__).parent and path.is_file() else None
