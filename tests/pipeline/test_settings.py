import pytest

import acrf
from acrf.errors import AcrfError
from acrf.workdir.settings import HINTS, parse_assignments, read_conf
from acrf.workdir.work import Work
from helpers import ROOT, write


def test_the_default_file_shows_every_setting_and_the_others_only_differences():
    defaults = read_conf(ROOT / "conf" / "default.toml")
    assert defaults.keys() == HINTS.keys()
    for path in set(ROOT.glob("conf/*.toml")) - {ROOT / "conf" / "default.toml", ROOT / "conf" / "slurm.toml"}:
        assert not [name for name, value in read_conf(path).items() if defaults[name] == value], path


def test_assignments_need_no_quotes():
    values = parse_assignments(["decode.systems=mono,tied", "shortlists.speeds=[]", "sat.enabled=False", "mpe.tau=5"])
    assert list(values.values()) == [["mono", "tied"], [], False, 5.0]


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("tied.staets=5", "Did you mean 'tied.states'"),
        ("tied.states=-1", "whole number from 0"),
        ("tied.states=1.5", "whole number"),
        ("eigen.keep=nan", "number from"),
        ("mono.method=fast", "one of viterbi, baum-welch"),
        ("acrf.contexts=3,1", "rising"),
        ("tied.states", "section.key=value"),
    ],
)
def test_a_bad_setting_is_refused(assignment, message):
    with pytest.raises(AcrfError, match=message):
        parse_assignments([assignment])


def test_a_conf_file_error_names_the_line(tmp_path):
    with pytest.raises(AcrfError, match="my.toml:5: sat.iterations cannot be 0"):
        read_conf(write(tmp_path / "my.toml", "[mono]\niterations = 3\n\n[sat]\niterations = 0\n"))


def test_options_are_remembered_until_a_conf_file_replaces_them(tmp_path):
    Work.open(tmp_path, values={"corpus.source": str(tmp_path), "tied.states": 300}).remember()
    assert Work.open(tmp_path).settings.tied.states == 300
    settings = Work.open(tmp_path, conf=ROOT / "conf" / "paper.toml").settings
    assert (settings.tied.states, settings.sat.enabled, settings.corpus.source) == (0, False, str(tmp_path))


@pytest.mark.parametrize("key", ["corpus.lm", "corpus.text", "corpus.untranscribed", "encoder.model"])
def test_an_option_overrules_its_setting(key, command, tmp_path, monkeypatch):
    seen, (section, name) = [], key.split(".")
    monkeypatch.setattr("acrf.api.recipe.run_chain", lambda work, *_: seen.append(getattr(work.settings, section)))
    monkeypatch.setattr("acrf.features.pretrained.check_encoder", lambda *_: None)
    run = ["run", "--work", tmp_path, "--set", f"{key}={tmp_path / 'set'}"]
    assert command(*run)[0] == command(*run, f"--{name.replace('model', section)}", tmp_path / "option")[0] == 0
    acrf.run(work=tmp_path, settings={key: str(tmp_path / "set")}, **{name.replace("model", section): tmp_path / "api"})
    assert [getattr(settings, name) for settings in seen] == [str(tmp_path / own) for own in ("set", "option", "api")]
