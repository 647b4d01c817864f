"""Batches in forked processes."""

import os
import shutil
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import acrf
from acrf.batch import forks, scheduler
from helpers import write

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


def test_a_result_a_warning_and_an_exception_come_back():
    def function(number):
        warnings.warn(f"heard {number}", acrf.AcrfWarning, stacklevel=1)
        return 6 // number, os.getpid()

    with forks.in_forks(function, 2) as call:
        with pytest.warns(acrf.AcrfWarning, match="heard [23]"):
            (first, one), (second, other) = call(2), call(3)
        with pytest.warns(acrf.AcrfWarning, match="heard 0"), pytest.raises(ZeroDivisionError) as raised:
            call(0)
    assert (first, second) == (3, 2) and len({one, other, os.getpid()}) == 3
    assert "6 // number" in raised.value.__notes__[0]
    assert not psutil.pid_exists(one) and not psutil.pid_exists(other)


def test_a_killed_fork_is_an_error_and_a_busy_one_is_not_waited_for():
    with forks.in_forks(lambda: os.kill(os.getpid(), signal.SIGKILL), 1) as call:
        for _ in range(2):
            with pytest.raises(acrf.AcrfError, match="smaller --nj"):
                call()
    with ThreadPoolExecutor(1) as pool:
        with forks.in_forks(lambda: time.sleep(3600), 1) as call:
            waiting = pool.submit(call)
        assert isinstance(waiting.exception(60), acrf.AcrfError)


def test_forks_end_when_their_parent_is_killed():
    program = (
        "import os\nfrom acrf.batch.forks import in_forks\n"
        "with in_forks(os.getpid, 3) as call:\n    print(call(), flush=True)\n    os.kill(os.getpid(), 9)"
    )
    # The output ends only when every fork has let go of it.
    assert int(subprocess.run([sys.executable, "-c", program], stdout=subprocess.PIPE, timeout=60, check=False).stdout)


def test_threads_do_the_work_if_the_system_refuses_a_fork(monkeypatch):
    def refuse():
        raise BlockingIOError

    monkeypatch.setattr(os, "fork", refuse)
    with forks.in_forks(os.getpid, 2) as call:
        assert call() == os.getpid()


def test_no_fork_is_made_beside_another_thread():
    done = threading.Event()
    threading.Thread(target=done.wait).start()
    assert not forks.can_fork()
    done.set()


def test_every_file_is_the_same_as_from_one_job(small, tmp_path, monkeypatch):
    corpus = tmp_path / "corpus"
    for number in range(4):
        text = small.texts[number % 2] + (" zorblat", " ZQX", " Zqx", " 1984")[number]
        path = write(corpus / f"speaker{number % 3}" / f"take{number}.txt", text)
        shutil.copy(small.recordings[number % 2], path.with_suffix(".ogg"))
    started = []
    monkeypatch.setattr(scheduler, "_LEAST_FOR_FORKS", 2)
    monkeypatch.setattr(scheduler, "can_fork", lambda: True)
    monkeypatch.setattr(scheduler, "in_forks", lambda *arguments: started.append(1) or forks.in_forks(*arguments))
    written = []
    for jobs in (1, 2):
        output = tmp_path / f"out{jobs}"
        acrf.load("english").align_corpus(corpus, output / "aligned", jobs=jobs)
        acrf.load(small.path).transcribe_files(corpus, output / "heard", format="json", jobs=jobs)
        written.append({path.relative_to(output): path.read_text() for path in output.glob("*/[!.]*")})
    assert len(started) == 2 and written[0] == written[1]
    guesses = next(text for path, text in written[1].items() if path.name == "missing_words.csv")
    assert "Z IY K Y UW EH K S" in guesses  # a reading that only the capitals give
