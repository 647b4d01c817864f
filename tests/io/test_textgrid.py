import subprocess

import pytest

from acrf.errors import AcrfError
from acrf.io.annotation import Annotation, Interval, Tier
from acrf.io.textgrid import read_textgrid, textgrid_text
from helpers import needs, write

LABEL = 'see item [3]: "Ŋa" ! <exists> 5\n\ncafe\u0301 𝄞'
GRID = Annotation(
    [
        Tier("Zoë", [Interval(-1, 6.25e-05, ""), Interval(6.25e-05, 1.5, LABEL), Interval(1.5, 2, "")], span=(-1, 2)),
        Tier("tones", [Interval(0.5, 0.5, "H*"), Interval(1, 1, "")], True, (-1, 2)),
        Tier("Zoë", [Interval(-1, 0, ""), Interval(0, 2, "")], span=(-1, 2)),
    ],
    -1,
    2,
)
SHORT = '"ooTextFile"\n"TextGrid"\n0 2 <exists> 1 ! tiers, not "2"\n"IntervalTier" "a" 0 2\n2\n0 5e-1 "x"\n5E-1 2 ""\n'


def test_nothing_is_lost_on_the_way_out_and_back(tmp_path):
    assert read_textgrid(write(tmp_path / "a", textgrid_text(GRID))) == GRID


@needs("praat")
@pytest.mark.parametrize("form", ["text", "short text", "chronological text", "binary"])
def test_praat_opens_ours_and_we_read_each_form_that_it_saves(tmp_path, form):
    write(tmp_path / "ours.TextGrid", textgrid_text(GRID))
    script = write(tmp_path / "a.praat", f'Read from file: "ours.TextGrid"\nSave as {form} file: "theirs"\n')
    subprocess.run(["praat", "--run", "--no-pref-files", script], check=True)
    assert read_textgrid(tmp_path / "theirs") == GRID


@pytest.mark.parametrize("text", [SHORT, SHORT.replace("\n2\n", "\n1\n"), SHORT.replace('"x"', '\ntext="x"')])
def test_comments_exponents_and_a_wrong_count(tmp_path, text):
    assert read_textgrid(write(tmp_path / "a", text)).tiers[0].intervals == [(0, 0.5, "x"), (0.5, 2, "")]


def test_quotes_that_another_program_did_not_double(tmp_path):
    text = SHORT.replace('"x"', '\ntext = "say "hi" now"')
    assert read_textgrid(write(tmp_path / "a", text)).tiers[0].labelled[0].label == 'say "hi" now'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SHORT.rsplit("5E", 1)[0], "a:6: .*more intervals"),
        (SHORT.replace('5e-1 "x"', '"x"'), "a:6: .*a number"),
        (SHORT.replace('5E-1 2 ""', '0.1 2 "y"'), "impossible interval at 0.1"),
        (SHORT.replace("TextGrid", "Pitch"), "class TextGrid"),
        ("ooBinaryFile\x08TextGrid\0\0", "Save as text file"),
    ],
)
def test_a_bad_grid_says_where(tmp_path, text, message):
    with pytest.raises(AcrfError, match=message):
        read_textgrid(write(tmp_path / "a", text))
