"""Which tiers of an annotation hold speech, and on which channel."""

import re
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from acrf.corpora.tier_roles import guess_speech_tiers
from acrf.errors import name_some
from acrf.io.annotation import Annotation, Tier
from acrf.io.audio import channel_powers
from acrf.io.data_dir import Utterance
from acrf.io.text import normalised

_STRETCH = 0.05  # seconds, over which a channel's power is taken
_OWN = 0.7  # of the power, on a speaker's own channel


def speech_tiers(annotation: Annotation, chosen: Sequence[str] = ()) -> list[Tier]:
    """Those that are `chosen` by name or pattern. Or else those that the format marks as speech, or that look it."""
    tiers = [tier for tier in annotation.tiers if not tier.points]
    if chosen:
        return [tier for tier in tiers if _choice(tier, chosen)]
    if any(tier.is_speech is not None for tier in tiers):
        return [tier for tier in tiers if tier.is_speech]
    return guess_speech_tiers(tiers)


def _choice(tier: Tier, chosen: Sequence[str]) -> str | None:
    name = normalised(tier.name).strip()
    listed = (part.strip() for choice in chosen for part in choice.split(","))  # a name may have a comma of its own
    for choice in map(normalised, [*(choice for choice in chosen if choice.startswith(name) and "," in name), *listed]):
        if name == choice or fnmatchcase(name.lower(), re.sub(r"=[1-9]\d?$", "", choice).lower()):
            return choice
    return None


def channels_of(tiers: list[Tier], audio: Path, chosen: Sequence[str] = ()) -> list[int | None]:
    """Each tier's channel, counted from 0: as chosen by `name=N`, or where its speaker is plainly loudest."""
    choices = [(_choice(tier, chosen) or "").removeprefix(tier.name) for tier in tiers]
    named = [int(match[1]) - 1 if (match := re.search(r"=([1-9]\d?)$", choice)) else None for choice in choices]
    if any(channel is not None for channel in named) or len(tiers) < 2:
        return named
    if not len(powers := channel_powers(audio, _STRETCH)):
        return named
    shares = powers / (powers.mean(axis=0) + 1e-12) + 1e-9  # whatever each channel's gain
    loud = shares.sum(axis=1) > 0.1
    shares /= shares.sum(axis=1, keepdims=True)
    active = np.zeros((len(tiers), len(powers)), bool)
    for row, tier in zip(active, tiers):
        for start, end, _ in tier.labelled:
            row[max(round(start / _STRETCH), 0) : round(end / _STRETCH)] = True
    alone = active & loud & (active.sum(axis=0) == 1)
    means = [shares[row].mean(axis=0) if row.any() else np.zeros(shares.shape[1]) for row in alone]
    own = [int(mean.argmax()) if mean.max() > _OWN else None for mean in means]
    # Those who never speak alone take the channels that are left, in order, if the channels differ at all.
    free = [channel for channel in range(shares.shape[1]) if channel not in own]
    unheard = [at for at, row in enumerate(alone) if active[at].any() and not row.any()]
    if len(unheard) == len(free) and loud.any() and shares[loud].max(axis=1).mean() > _OWN:
        for at, channel in zip(unheard, free):
            own[at] = channel
    return own


def describe_tiers(utterances: Iterable[Utterance]) -> str:
    """Which tiers were taken for speech, and which were not. Empty if the transcripts have no tiers to choose from."""
    used, others, seen = dict[str, None](), dict[str, None](), set[int]()
    for u in utterances:
        if u.annotation and (u.annotation.timing == "exact" or len(u.annotation.tiers) > 1):
            used[u.tier if u.clip.channel is None else f"{u.tier} (channel {u.clip.channel + 1})"] = None
            if id(u.annotation) not in seen:
                others |= {tier.name: None for tier in u.annotation.tiers if tier.labelled and tier.name not in u.tiers}
                seen.add(id(u.annotation))
    rest = f" Not speech: {name_some(others, 20)}. Choose others with --tiers." if others else ""
    return f"Speech tiers: {name_some(used, 20)}.{rest}" if used else ""
