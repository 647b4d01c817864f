"""The models that come with acrf. docs/english.md and docs/universal.md describe them."""

from pathlib import Path

UNIVERSAL = "universal"
NAMES = ("english", UNIVERSAL)


def model_file(path: Path) -> Path:
    """From a file, a work directory or a name. The user's own model comes before ours of the same name."""
    if found := next(filter(Path.is_file, [path, path / "exp" / "final.h5", path / "final.h5"]), None):
        return found
    return shipped_file(str(path)) if str(path) in NAMES else path


def shipped_file(name: str) -> Path:
    return Path(__file__).with_name(f"{name}.h5")


def shipped_rules(model: Path) -> Path | None:
    """The phonological rules that come with a shipped model."""
    path = model.with_suffix(".rules")
    return path if model.parent == Path(__file__).parent and path.is_file() else None
