"""Scoring alignments or transcripts, acrf's or another program's, against references."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

from acrf.corpora.alignments import TIMED, Times, find_files, pair_by_name, pair_speakers, read_times
from acrf.errors import AcrfError, first_few, name_some
from acrf.evaluation.boundary_scores import BoundaryScores, Miss, group_table, score_table
from acrf.evaluation.comparison import phone_boundaries, word_boundaries, words_differ
from acrf.evaluation.text_scores import TextScores, read_texts, score_texts

_FAR = 500.0  # milliseconds: if most boundaries of a file are so far off, it is not the aligner's doing


@dataclass(frozen=True)
class Scores:
    """The figures of a comparison. `str` gives what `acrf score` prints."""

    files: int  # that were compared
    boundaries: dict[str, BoundaryScores] = field(default_factory=dict)  # for "phones" and "words"
    text: dict[str, TextScores] = field(default_factory=dict)  # for "words" and "letters"
    warnings: list[str] = field(default_factory=list)  # about what could not be covered
    problems: list[str] = field(default_factory=list)  # which make the figures doubtful

    def __str__(self) -> str:
        parts = [[f"Compared {self.files} files."]]
        if self.boundaries:
            finest = next(iter(self.boundaries.values()))
            tables = {"Worst pairs": finest.worst_pairs, "Worst files": finest.worst_files}
            parts += [score_table(self.boundaries), *(group_table(title, t) for title, t in tables.items() if t)]
        if self.text:
            parts.append([_rate_line(unit, row) for unit, row in self.text.items()])
            if worst := self.text["words"].worst_files:
                parts.append(["Most word errors:", *(f"  {f.name}: {f.errors} in {f.tokens}" for f in worst)])
        return "\n\n".join(map("\n".join, parts))

    def to_json(self) -> str:
        """The figures as JSON, but for each boundary's own error."""
        fields = asdict(self, dict_factory=lambda items: {name: value for name, value in items if name != "late_ms"})
        return json.dumps(fields, ensure_ascii=False)


def _rate_line(unit: str, row: TextScores) -> str:
    return (
        f"{unit[:-1].title()} error rate {row.error_rate:.1f} % ({row.interval[0]:.1f} to {row.interval[1]:.1f}): "
        f"{row.substitutions} wrong, {row.deletions} missing and {row.insertions} extra, of {row.tokens}"
    )


def score_boundaries(reference: Path, result: Path, encoding: str) -> Scores | None:
    """The boundary errors of two files or folders. None unless both have word or phone tiers."""
    problems: list[str] = []
    references = dict(_read_all(reference, encoding, problems))
    hypotheses = dict(_read_all(result, encoding, problems))
    # A draft from `acrf transcribe` has a tier of words, but they are not the reference's.
    has_phones = any(times.phones is not None for file in hypotheses.values() for times in file.values())
    if not references or not hypotheses:
        if problems:
            raise AcrfError("\n".join(problems[:10]))
        return None
    pairs = {reference: result} if reference.is_file() and result.is_file() else pair_by_name(references, hypotheses)
    if not pairs:
        raise _nothing_in_common(reference, result, list(references), list(hypotheses))
    tally = _Tally(problems)
    for path, marked in references.items():
        found = hypotheses[pairs[path]] if path in pairs else {}
        speakers = pair_speakers(marked, found)
        name = str(path.relative_to(reference).with_suffix("")) if path != reference else path.stem
        for speaker, times in marked.items():
            if found and speaker not in speakers:
                tally.warnings.append(f"{pairs[path]}: has no tiers for '{speaker}'. Name them as {path} does.")
            tally.add(path, name, times, found[speakers[speaker]] if speaker in speakers else Times(None, None))
    if not has_phones and tally.uneven:
        return None
    if unpaired := [str(path) for path in references if path not in pairs]:
        tally.warnings.append(f"{len(unpaired)} references have no result, and are not covered: {name_some(unpaired)}")
    if tally.uneven:
        tally.warnings.append(f"the number of words differs, so not all are covered, in {name_some(tally.uneven)}")
    rows = {unit: BoundaryScores.of(misses, tally.possible[unit]) for unit, misses in tally.misses.items() if misses}
    if not rows:
        details = first_few([*problems, *tally.warnings])
        raise AcrfError(f"{result}: has no boundary in common with {reference}. Check both.{details}")
    return Scores(len(pairs), rows, {}, tally.warnings, problems)


def _read_all(root: Path, encoding: str, problems: list[str]) -> Iterator[tuple[Path, dict[str, Times]]]:
    for path in find_files(root, TIMED):
        try:
            if times := read_times(path, encoding):
                yield path, times
        except AcrfError as problem:
            problems.append(str(problem))


class _Tally:
    def __init__(self, problems: list[str]) -> None:
        self.problems = problems
        self.warnings = list[str]()
        self.uneven = list[str]()
        self.misses: dict[str, list[Miss]] = {"phones": [], "words": []}
        self.possible: Counter[str] = Counter()

    def add(self, path: Path, name: str, reference: Times, result: Times) -> None:
        late = []
        for unit, compare in (("phones", phone_boundaries), ("words", word_boundaries)):
            if marked := getattr(reference, unit):
                found = getattr(result, unit) or []
                pairs, possible = compare(marked, found)
                self.possible[unit] += possible
                for pair in pairs:
                    late.append(1000 * (pair.time_in(found) - pair.time))
                    between = f"{pair.left or '(pause)'} {pair.right or '(pause)'}" if unit == "phones" else ""
                    self.misses[unit].append(Miss(name, between, late[-1]))
        if reference.words and result.words is not None:
            if len(reference.words) != len(result.words):
                self.uneven.append(name)
            if words_differ(reference.words, result.words):
                self.problems.append(
                    f"{path}: its words are not those of its result. Check that the two belong together."
                )
                return
        if 2 * sum(abs(ms) > _FAR for ms in late) > len(late):
            self.warnings.append(f"{path}: most boundaries are over half a second off. Is it of the same recording?")


def score_text(reference: Path, result: Path, tiers: Sequence[str], encoding: str) -> Scores:
    """The word and letter error rates of two files or folders."""
    problems: list[str] = []
    references = read_texts(reference, result, encoding, tiers, problems)
    hypotheses = read_texts(result, reference, encoding, tiers, problems)
    for root, texts in ((reference, references), (result, hypotheses)):
        if not texts:
            details = first_few(problems)
            raise AcrfError(f"{root}: holds no TextGrid, ELAN or text files to score. Check the path.{details}")
    rows, files, unpaired = score_texts(references, hypotheses)
    if not files:
        raise _nothing_in_common(reference, result, list(references), list(hypotheses))
    warnings = []
    if unpaired:
        names = name_some(path.stem for path in unpaired)
        warnings.append(f"{len(unpaired)} references have no result, and their words count as missing: {names}")
    return Scores(files, {}, rows, warnings, problems)


def _nothing_in_common(reference: Path, result: Path, references: list[Path], hypotheses: list[Path]) -> AcrfError:
    names = [name_some((path.stem for path in paths), 3) for paths in (references, hypotheses)]
    return AcrfError(f"{reference} has {names[0]}, but {result} has {names[1]}. Give each pair the same name.")
