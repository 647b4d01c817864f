"""ELAN files, against ELAN's schema and against pympi-ling."""

import os
from dataclasses import replace
from pathlib import Path

import pympi
import pytest
from lxml import etree

from acrf.corpora.tiers import speech_tiers
from acrf.errors import AcrfError
from acrf.io.annotation import Annotation, Interval, Tier
from acrf.io.eaf import eaf_text, read_eaf
from helpers import elan_file, write

OURS = Tier("tx@Ana - words", [Interval(0.5, 0.9, "ŋá <&>"), Interval(0.9, 0.9001, "\x0cb")], participant="Ana")
SAID = {"Ana": [(0.5, 1.5, "ŋá ba"), (3, 4, "ka")], "Ben": [(1.2, 2, "eh")]}


def with_ours(path, audio=None):
    given = read_eaf(path, audio)
    return write(path.with_name("ours.eaf"), eaf_text(replace(given, tiers=[*given.tiers, OURS]), audio))


def test_dependent_tiers_take_their_parents_times(tmp_path):
    tiers = {tier.name: tier for tier in read_eaf(elan_file(tmp_path / "a.eaf", SAID)).tiers}
    assert tiers["tx@Ana"].intervals == SAID["Ana"] and tiers["tx@Ben"].participant == "Ben"
    assert tiers["ft@Ana"].intervals[0] == (0.5, 1.5, "in English")
    assert tiers["mb@Ana"].intervals[:2] == [(0.5, 1.0, "ŋá"), (1.0, 1.5, "ba")]


def test_only_the_transcriptions_are_speech_unless_others_are_chosen(tmp_path):
    annotation = read_eaf(elan_file(tmp_path / "a.eaf", SAID))
    assert [tier.name for tier in speech_tiers(annotation)] == ["tx@Ana", "tx@Ben"]
    assert [tier.name for tier in speech_tiers(annotation, ["FT@*"])] == ["ft@Ana", "ft@Ben"]


def test_all_of_the_users_file_comes_back(tmp_path):
    path = elan_file(tmp_path / "a.eaf", SAID)
    before, after = pympi.Eaf(path), pympi.Eaf(with_ours(path))
    assert list(after.tiers) == [*before.tiers, OURS.name]
    assert all(after.tiers[name][:3] == tier[:3] for name, tier in before.tiers.items())
    assert before.timeslots.items() <= after.timeslots.items()
    assert (after.media_descriptors, after.constraints) == (before.media_descriptors, before.constraints)
    assert after.get_annotation_data_for_tier(OURS.name) == [(500, 900, "ŋá <&>"), (900, 901, "b")]


def test_times_are_on_the_recordings_clock(tmp_path):
    path, audio = elan_file(tmp_path / "a.eaf", SAID, origin=250), tmp_path / "a.wav"
    assert read_eaf(path, audio).tiers[-1].intervals[0].start == 1.45
    assert pympi.Eaf(with_ours(path, audio)).get_annotation_data_for_tier(OURS.name)[0][:2] == (250, 650)


def test_written_files_follow_the_schema(tmp_path):
    if not (schema := Path(os.environ.get("ACRF_EAF_SCHEMA", "/nonexistent"))).is_file():
        pytest.skip("set ACRF_EAF_SCHEMA to ELAN's EAFv3.0.xsd")
    audio = write(tmp_path / "é #1 [100%].wav", "")
    new = write(tmp_path / "new.eaf", eaf_text(Annotation([OURS, Tier("empty", [])]), audio, tmp_path / "out"))
    for path in (new, with_ours(new), with_ours(elan_file(tmp_path / "in/a.eaf", SAID))):
        etree.XMLSchema(file=str(schema)).assertValid(etree.parse(path))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[: len(text) // 2], r"a.eaf:\d+: is not well-formed"),
        (lambda text: text.replace('TIME_SLOT_REF1="', 'TIME_SLOT_REF1="x'), "not a whole ELAN file"),
        (lambda text: '<!DOCTYPE a [<!ENTITY b "c">]><ANNOTATION_DOCUMENT/>', "an entity"),
    ],
)
def test_a_damaged_file_is_named(tmp_path, change, message):
    path = elan_file(tmp_path / "a.eaf", SAID)
    with pytest.raises(AcrfError, match=message):
        read_eaf(write(path, change(path.read_text("utf-8"))))
