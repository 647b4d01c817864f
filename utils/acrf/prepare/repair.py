"""Repairing a Kaldi data directory."""

import shutil
from collections import defaultdict
from itertools import count
from pathlib import Path
from typing import NamedTuple

from acrf.errors import AcrfError
from acrf.io import data_dir, pipes
from acrf.io.files import write_lines
from acrf.prepare.validation import unusable_utterances


class Repair(NamedTuple):
    kept: int  # utterances
    listed: int
    dropped: list[str]  # the reasons
    backup: Path | None  # None if nothing needed changing


def repair_data_dir(folder: Path, encoding: str) -> Repair:
    """Sort a data directory and drop what cannot be used. Lines are kept as written, so paths and pipes survive."""
    if not (folder / "wav.scp").is_file():
        raise AcrfError(f"{folder}: has no wav.scp. Give one Kaldi data directory, such as data/train.")
    problems: list[str] = []
    present = [name for name in data_dir.FILES if name == "text" or (folder / name).exists()]
    tables = {name: data_dir.read_table(folder / name, encoding, problems) for name in present}
    speakers = tables.setdefault("utt2spk", {})
    segments = tables.get("segments")
    recording_of = {key: [*line.split(), ""][0] for key, (line, _) in (segments or {}).items()}
    for key in tables["text"]:
        if not speakers.get(key, ("",))[0]:
            speakers[key] = recording_of.get(key) or key, ""
    utterances = data_dir.join_tables(folder, tables, problems)
    unusable = unusable_utterances(utterances)
    refusals = [problem for problem in problems if pipes.REFUSAL in problem]
    refused = {
        key
        for key, (entry, place) in tables["wav.scp"].items()
        if entry.endswith("|") and any(problem.startswith(f"{place}:") for problem in refusals)
    }
    kept = {u.id for u in utterances} - unusable.keys()
    kept |= {key for key in tables["text"] if (recording_of.get(key) if segments is not None else key) in refused}
    if not kept:
        raise AcrfError(f"{folder}: no utterance would be left, so nothing was changed. See acrf validate {folder}.")
    wanted = {name: {recording_of.get(key, key) for key in kept} if name == "wav.scp" else kept for name in tables}
    texts = {name: [f"{key} {table[key][0]}" for key in sorted(wanted[name])] for name, table in tables.items()}
    if (folder / "spk2utt").exists():
        spoken = defaultdict(list)
        for key in sorted(kept):
            spoken[speakers[key][0].split()[0]].append(key)
        texts["spk2utt"] = [" ".join([speaker, *keys]) for speaker, keys in sorted(spoken.items())]
    dropped = [*(problem for problem in problems if pipes.REFUSAL not in problem), *unusable.values()]
    return Repair(len(kept), len(tables["text"]), dropped, _replace(folder, texts))


def _replace(folder: Path, texts: dict[str, list[str]]) -> Path | None:
    """Write the files, unless nothing changes. Returns where the old ones are."""
    old = {name: (folder / name).read_bytes() for name in texts if (folder / name).exists()}
    if old == {name: "".join(f"{line}\n" for line in lines).encode() for name, lines in texts.items()}:
        return None
    backup = next(path for number in count(1) if not (path := folder / ".backup" / str(number)).exists())
    backup.mkdir(parents=True)
    for name in old:
        shutil.copy2(folder / name, backup / name)
    for name, lines in texts.items():
        write_lines(folder / name, lines)
    return backup
