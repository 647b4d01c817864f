"""A corpus's utterances as items to work through: each with its output file, its speaker and its tier."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from acrf.api.batch import BatchOptions, Item, output_names
from acrf.errors import AcrfError, first_few
from acrf.io import data_dir
from acrf.io.annotation import Annotation


class Source(NamedTuple):
    side: tuple[str, str]  # the file and the channel, in a CTM
    annotation: Annotation | None
    tiers: tuple[str, ...]  # whose names ours take


def list_items(
    root: Path, utterances: list[data_dir.Utterance], options: BatchOptions, tiers: Sequence[str], problems: list[str]
) -> dict[Item, Source]:
    """The utterances, in order of file and time."""
    if not utterances:
        details = first_few(problems)
        raise AcrfError(f"{root}: found no audio with a transcript, such as a .txt or an .eaf, beside it.{details}")
    names = output_names(list(dict.fromkeys(utterance.clip.path for utterance in utterances)))
    speaker_of, sides = options.speaker_finder([root]), data_dir.read_sides(root, options.encoding, problems)
    voices = {(u.clip.path, u.speaker, u.clip.channel) for u in utterances}
    in_file, on_channels = Counter(voice[0] for voice in voices), Counter(voice[:2] for voice in voices)
    listed, named = {}, bool(tiers) or any(map(_needs_named_tiers, utterances))
    for u in sorted(utterances, key=lambda u: (names[u.clip.path], u.clip.start)):
        name, channel, tier = names[u.clip.path], str((u.clip.channel or 0) + 1), ""
        if u.annotation:
            tier = u.tier if named else ""
        elif in_file[u.clip.path] > 1:  # several speakers in a file each get their own tiers
            tier = f"{u.speaker} {channel}" if on_channels[u.clip.path, u.speaker] > 1 else u.speaker
        own = in_file[u.clip.path] > 1 or len(u.tiers) > 1 or (u.labelled and not (options.speakers or options.utt2spk))
        item = Item(name, u.speaker if own else speaker_of(u.clip.path, True), options.clip(u.clip), u.text, tier)
        listed[item] = Source(sides.get(u.recording, (name, channel)), u.annotation, u.tiers * named)
    return listed


def _needs_named_tiers(utterance: data_dir.Utterance) -> bool:
    """Ours are plain `words` and `phones` only where no file has a second tier that they could be taken to be of."""
    if (given := utterance.annotation) is None:
        return False
    names = [tier.name.lower() for tier in given.tiers if not tier.points]
    others = [name for name in names if not name.endswith(("notes", "comments"))]
    return bool(given.document) or len(others) > 1 or bool({"words", "phones"} & {*names})
