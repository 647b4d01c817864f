import re

import numpy as np
import pytest

from fuzzing import SAMPLES, parse

PIECES = ["", " ", "\n", "-1", "1e999", "nan", "9" * 30, '"', ",", "|", "\\", "é", "²", "\0", "[", "(", "=", "#", "../"]
FINDS = [("ark", b"\0 1\0")]


@pytest.mark.parametrize("name", SAMPLES)
def test_mutated_files_are_read_or_refused_cleanly(name, tmp_path):
    assert parse(name, SAMPLES[name].encode(), tmp_path)
    rng, tokens = np.random.default_rng(len(name)), re.findall(r"[\w.]+|\W", SAMPLES[name])
    for _ in range(200):
        mutated = list(tokens)
        for at in rng.integers(len(tokens), size=rng.integers(1, 4)):
            mutated[at] = (PIECES + tokens)[rng.integers(len(PIECES) + len(tokens))]
        parse(name, "".join(mutated).encode(), tmp_path)


@pytest.mark.parametrize(("name", "data"), FINDS)
def test_what_fuzzing_found_is_refused(name, data, tmp_path):
    assert not parse(name, data, tmp_path)
