import re
import shutil
import subprocess
from functools import cache

import numpy as np
import pytest

from acrf.io.trn import write_trn
from acrf.search.edit_distance import bootstrap_interval, count_errors, edit_distance


@cache
def distance(a, b):
    if not a or not b:
        return len(a) + len(b)
    return min(distance(a[1:], b[1:]) + (a[0] != b[0]), distance(a[1:], b) + 1, distance(a, b[1:]) + 1)


def test_errors_are_the_fewest_possible(rng):
    for _ in range(200):
        a, b = (rng.integers(3, size=rng.integers(8)) for _ in range(2))
        assert count_errors(a.tolist(), b.tolist()).total == edit_distance(a, b) == distance(tuple(a), tuple(b))


@pytest.mark.skipif(not shutil.which("sctk"), reason="NIST's sctk is not installed")
def test_counts_agree_with_sclite(tmp_path, rng):
    said, heard = {}, {}
    for number in range(100):
        words = [f"w{word}" for word in rng.integers(50, size=12)]
        edits = ([[word], [], ["x"], [word, "y"]][rng.choice(4, p=[0.79, 0.07, 0.07, 0.07])] for word in words)
        said[f"s_{number}"], heard[f"s_{number}"] = " ".join(words), " ".join(w for edit in edits for w in edit)
    write_trn(tmp_path / "ref.trn", said)
    write_trn(tmp_path / "hyp.trn", heard)
    command = "sctk sclite -r ref.trn trn -h hyp.trn trn -i spu_id -o rsum stdout"
    output = subprocess.run(command.split(), cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    _, tokens, _, *errors = map(int, re.findall(r"\d+", re.search(r"\| Sum .*", output)[0])[:6])
    assert np.sum([count_errors(said[k].split(), heard[k].split()) for k in said], axis=0).tolist() == [tokens, *errors]


def test_the_bootstrap_interval_matches_the_normal_one(rng):
    errors = rng.binomial(20, 0.2, 400)
    margin = 100 * 1.96 * errors.std() / 20 / 400**0.5
    rate = 100 * errors.mean() / 20
    assert bootstrap_interval(errors, np.full(400, 20)) == pytest.approx((rate - margin, rate + margin), abs=0.12)
