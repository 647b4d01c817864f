import numpy as np
import pytest

from acrf.io.timestamps import Stamp, runs_on_clock

FRAME = 0.02
STEADY = FRAME * np.arange(5000)


def runs_of(times, origin=0.0):
    return np.array(runs_on_clock([Stamp(time, FRAME) for time in times], origin, longest_gap=600))


def test_stamps_that_only_jitter_move_nothing(rng):
    assert runs_of(STEADY + rng.uniform(-0.012, 0.012, 5000)).tolist() == [[0, 0]]
    assert runs_of([None] * 9).tolist() == runs_of([7.0], origin=7).tolist() == [[0, 0]]


def test_one_lost_packet_is_a_gap_just_where_it_was():
    assert runs_of(np.delete(STEADY, 100) + 4, origin=1) == pytest.approx(np.array([[0, 3], [2, 5.02]]))


@pytest.mark.parametrize("speed", [0.998, 1.002])
def test_a_drifting_clock_is_followed(speed):
    source, time = runs_of(STEADY * speed)[-1]
    assert time + 100 - source == pytest.approx(100 * speed, abs=0.016)


@pytest.mark.parametrize("leap", [-100, 5000])
def test_sound_goes_straight_on_where_the_clock_is_set_anew(leap):
    later = STEADY + 100 + leap + (STEADY >= 50)
    assert runs_of([*STEADY, *later]) == pytest.approx(np.array([[0, 0], [150, 151]]))
