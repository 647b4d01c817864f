"""Files of word and phone times, ours or anyone's: finding them, pairing them by name, and choosing their tiers."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from acrf.corpora.timit import read_as_arpabet, read_labels
from acrf.io.annotation import Interval
from acrf.io.outputs import CHECKED
from acrf.io.paths import files_below, pairing_key
from acrf.io.text import normalised
from acrf.io.transcripts import read_annotation

TIMED = (".textgrid", ".eaf", ".phn")  # of several with one name, the first is read
_PAUSES = {"", "sil", "sp", "spn", "<eps>", "h#", "pau", "epi", "<p:>", "<sil>"}
_KINDS = {"words": "words?|wrd|wd|mots?|ort-mau|ort", "phones": "phones?|phonemes?|phn|phon|segments?|mau"}


class Times(NamedTuple):
    """One speaker's tiers, without their pauses. None where there is no such tier."""

    words: list[Interval] | None
    phones: list[Interval] | None


def find_files(root: Path, suffixes: tuple[str, ...]) -> list[Path]:
    """One for each name. The copies that acrf keeps in `edited/` and `checked/` are passed over."""
    found = [root] if root.is_file() else files_below(root)
    kept = [root / "edited", root / CHECKED] if (root / ".acrf-files").exists() else []
    paths = [path for path in found if path.suffix.lower() in suffixes and not any(map(path.is_relative_to, kept))]
    paths.sort(key=lambda path: -suffixes.index(path.suffix.lower()))
    return sorted({pairing_key(path): path for path in paths}.values())


def pair_by_name(ours: Collection[Path], theirs: Collection[Path]) -> dict[Path, Path]:
    """By stem or, where stems clash, with the folders' names in front, as `acrf align` writes them."""
    left, right, pairs, taken = _by_name(ours), _by_name(theirs), dict[Path, Path](), set[Path]()
    for name in sorted(left.keys() & right.keys(), key=lambda name: (-len(name), name)):
        (path, *rivals), (other, *others) = left[name], right[name]
        if not (rivals or others or path in pairs or other in taken):
            pairs[path] = other
            taken.add(other)
    return {path: pairs[path] for path in ours if path in pairs}


def _by_name(paths: Iterable[Path]) -> dict[str, list[Path]]:
    named = defaultdict(list)
    for path in paths:
        parts = [*path.absolute().parent.parts[1:], path.stem]
        for depth in range(1, len(parts) + 1):
            named[normalised("-".join(parts[-depth:])).casefold()].append(path)
    return named


def read_times(path: Path, encoding: str = "") -> dict[str, Times]:
    """By speaker, as in `<speaker> - words`. Plain `words` and `phones` count only where there are no such tiers."""
    if path.suffix.lower() == ".phn":
        listing = path.with_suffix(".wrd" if path.suffix.islower() else ".WRD")
        words = _spoken(read_labels(listing, encoding)) if listing.exists() else None
        return {"": Times(words, _spoken(read_as_arpabet(path, encoding)))}
    found: dict[str, dict[str, tuple[int, list[Interval]]]] = defaultdict(dict)
    annotation = read_annotation(path, encoding)
    for tier in annotation.tiers:
        for speaker, kind, number in _kinds_of(tier.name) if not tier.points else ():
            if number > found[speaker].get(kind, (0,))[0]:  # aligning again adds `words 2`
                found[speaker][kind] = number, _spoken(tier.intervals if annotation.document else tier.spoken)
    # Ours stand beside the user's own, which were the transcript.
    for lesser in ([name for name in found if "phones" not in found[name]], [""]):
        if found.keys() - set(lesser):
            found = {name: tiers for name, tiers in found.items() if name not in lesser}
    return {name: Times(*(tiers[k][1] if k in tiers else None for k in _KINDS)) for name, tiers in found.items()}


def _kinds_of(name: str) -> Iterator[tuple[str, str, int]]:
    for kind, names in _KINDS.items():
        if match := re.fullmatch(rf"(?i)(?:(.*?)[-_ :]+)??(?:{names})(?: ?@(.*?))?(?: (\d{{1,3}}))?", name.strip()):
            yield normalised(match[1] or match[2] or ""), kind, int(match[3] or 1)


def _spoken(intervals: Iterable[Interval]) -> list[Interval]:
    labelled = (interval._replace(label=normalised(interval.label).strip()) for interval in intervals)
    return [interval for interval in labelled if interval.label.lower() not in _PAUSES]


def pair_speakers(ours: Collection[str], theirs: Collection[str]) -> dict[str, str]:
    """By name, unless each side has only one."""
    if len(ours) == len(theirs) == 1:
        return dict(zip(ours, theirs))
    folded = {name.casefold(): name for name in theirs}
    return {name: folded[name.casefold()] for name in ours if name.casefold() in folded}
