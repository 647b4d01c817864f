import numpy as np
import pytest
import soundfile

import acrf
from acrf.review.server import make_app

HOST = "http://127.0.0.1:8000"


@pytest.fixture
def ask(aligned):
    with acrf.open_results(aligned) as results:
        client = make_app(results, "TOKEN").test_client()
        yield lambda path, base_url=HOST, **options: client.open(path, base_url=base_url, **options)


def test_only_its_own_page_is_answered(ask):
    page = ask("/TOKEN/")
    assert page.status_code == 200 and "default-src 'self'" in page.headers["Content-Security-Policy"]
    assert ask("/TOKEN/api/folder", headers={"Origin": HOST}).json["recordings"][0][0] == "talk"
    for path in ("/", "/api/folder", "/TOKE/api/folder", "/é/", "/main.js"):
        assert ask(path).status_code == 403
    assert ask("/TOKEN/api/folder", base_url="http://example.test:8000").status_code == 403
    for origin in ("http://example.test", "http://127.0.0.1:8001", "null"):
        assert (
            ask("/TOKEN/api/edit/undo", method="POST", json={"name": "talk"}, headers={"Origin": origin}).status_code
            == 403
        )
    assert ask("/TOKEN/api/edit/undo", method="POST", data='{"name": "talk"}').status_code == 415


def test_no_other_file_is_served(ask, aligned):
    for path in ("/TOKEN/../server.py", "/TOKEN/%2e%2e%2fserver.py", "/TOKEN/talk.TextGrid"):
        assert ask(path).status_code == 404
    for name in ("../corpus/talk", str(aligned.with_name("corpus") / "talk.wav")):
        answer = ask("/TOKEN/api/samples", query_string={"name": name, "start": 0, "end": 1})
        assert answer.status_code == 422 and "has no result called" in answer.json["error"]


def test_bad_requests_change_nothing(ask, aligned):
    good = {"name": "talk", "revision": 0, "phrase": 0, "old": 0.5, "new": 0.6}
    for change, status in (
        ({"revision": 3}, 409),
        ({"phrase": -1}, 400),
        ({"new": "nan"}, 400),
        ({"name": 3}, 400),
        ({"old": 0.123456}, 422),
    ):
        assert ask("/TOKEN/api/edit/move_boundary", method="POST", json=good | change).status_code == status
    assert ask("/TOKEN/api/edit/wait", method="POST", json=good).status_code == 404
    assert ask("/TOKEN/api/edit/undo", method="POST", json=[]).status_code == 400
    assert not (aligned / "edited").exists()


def test_sound_is_exact_to_the_sample_and_pictures_show_it(ask, aligned):
    samples, rate = soundfile.read(aligned.with_name("corpus") / "talk.wav", dtype="float32")
    stretch = {"name": "talk", "start": 12345 / rate, "end": 23456 / rate}
    sent = np.frombuffer(ask("/TOKEN/api/samples", query_string=stretch).data, "<f4")
    assert sent[0] == rate and np.array_equal(sent[1:], samples[12345:23456])
    outline = np.frombuffer(ask("/TOKEN/api/picture", query_string=stretch | {"columns": 1}).data[:8], "<f4")
    assert outline.tolist() == [samples[12345:23456].min(), samples[12345:23456].max()]


@pytest.mark.parametrize("rate", [8000, 16000, 44100])
def test_a_tone_is_drawn_at_its_time_and_frequency(tmp_path, rate):
    from acrf.features.pictures import HIGHEST_HZ, Sound
    from acrf.io.audio import Clip

    times = np.arange(40 * rate) / rate
    soundfile.write(tmp_path / "a.wav", 0.5 * np.sin(2 * np.pi * 3000 * times) * (times > 35), rate)
    sound = Sound(Clip(tmp_path / "a.wav"))
    darkness = sound.picture(34, 36, 100)[1]
    assert not darkness[:49].any() and darkness[60].argmax() / darkness.shape[1] == pytest.approx(
        3000 / HIGHEST_HZ, abs=0.01
    )
    sound.picture(0, 40, 8)
    sound._reader.join()
    assert sound.picture(0, 40, 8)[0][:, 1].round(1).tolist() == [0] * 7 + [0.5]
