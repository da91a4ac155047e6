"""The generator against published vectors, and its normals against the normal distribution."""

import numba
import numpy as np
import pytest
from scipy import special, stats

from netrisk.engine import lanes, random

KEY = random.key_of(1)


@numba.njit
def threefry(key, x, y):
    first, second = random.threefry(key, lanes.load(x, 0, 32), lanes.load(y, 0, 32))
    lanes.store(x, 0, first)
    lanes.store(y, 0, second)


def encrypt(key, x, y):
    x, y = (np.broadcast_to(part, 32).astype(np.uint32) for part in (x, y))
    threefry(np.array(key, np.uint32).view(np.int64)[0], x, y)
    return x, y


@pytest.mark.parametrize(
    ("key", "counter", "expected"),
    [
        ((0, 0), (0, 0), (0x6B200159, 0x99BA4EFE)),
        ((0xFFFFFFFF, 0xFFFFFFFF), (0xFFFFFFFF, 0xFFFFFFFF), (0x1CB996FC, 0xBB002BE7)),
        ((0x13198A2E, 0x03707344), (0x243F6A88, 0x85A308D3), (0xC4923A9C, 0x483DF7A0)),
    ],
)
def test_threefry_gives_the_known_answers_of_random123(key, counter, expected):
    assert [set(half.tolist()) for half in encrypt(key, *counter)] == [{value} for value in expected]


def test_normals_are_box_muller_of_the_bits_in_double_precision():
    for word in range(200):
        x, y = encrypt((KEY & 0xFFFFFFFF, KEY >> 32), word * 32 + np.arange(32), 7)
        radius, angle = np.sqrt(-2 * np.log((x + 0.5) / 2**32)), y.view(np.int32) * np.pi / 2**32
        expected = np.concatenate([radius * np.cos(angle) * np.where(y & 1, -1, 1), radius * np.sin(angle)])
        assert random.normals(KEY, np.array([7]), word, 1)[0] == pytest.approx(expected, abs=2e-5)


@pytest.fixture(scope="module")
def normals():
    """64 streams of 1,024 words of 64 lanes."""
    return random.normals(KEY, np.arange(64), 0, 1024).astype(float).reshape(64, 1024, 64)


def test_moments(normals):
    moment = [1, 0, 1, 0, 3, 0, 15, 0, 105, 0, 945, 0, 10395]
    power = np.ones_like(normals)
    for order in range(1, 7):
        power *= normals
        error = np.sqrt((moment[2 * order] - moment[order] ** 2) / normals.size)
        assert power.mean() == pytest.approx(moment[order], abs=4 * error)


def test_every_hundredth_of_the_distribution_gets_its_share(normals):
    counts = np.bincount((special.ndtr(normals.ravel()) * 100).astype(int))
    assert 1e-3 < stats.chisquare(counts).pvalue < 1 - 1e-3


def test_both_tails_to_five_sigma():
    """Of 268 million normals, 77 are expected beyond 5 sigma on each side."""
    chunks, words = 1024, 4096
    rows = (random.normals(KEY, np.array([stream]), 0, words)[0] for stream in range(chunks))
    far = np.concatenate([row[np.abs(row) > 3] for row in rows])
    assert np.abs(far).max() < 6.77
    for sigma in (3, 3.5, 4, 4.5, 5):
        expected = chunks * words * 64 * special.ndtr(-sigma)
        for side in (far, -far):
            assert (side > sigma).sum() == pytest.approx(expected, abs=3.5 * np.sqrt(expected))


def assert_unrelated(rows):
    """Correlations between rows, and between their squares, are no more than chance gives."""
    for values in (rows, rows**2):
        scores = np.corrcoef(values)[np.triu_indices(len(rows), 1)] * np.sqrt(rows.shape[1])
        assert np.abs(scores).max() < 4.8
        assert np.mean(scores**2) == pytest.approx(1, abs=4 * np.sqrt(2 / len(scores)))


def test_streams_are_unrelated(normals):
    assert_unrelated(normals.reshape(64, -1))


def test_lanes_are_unrelated(normals):
    assert_unrelated(normals.reshape(-1, 64).T)


def test_words_are_unrelated(normals):
    assert_unrelated(normals.reshape(-1, 64, 64).transpose(1, 0, 2).reshape(64, -1))


def test_seeds_and_purposes_are_unrelated():
    keys = [random.key_of(seed, purpose) for seed in range(8) for purpose in range(4)]
    assert_unrelated(np.concatenate([random.normals(key, np.array([0]), 0, 512) for key in keys]))


def test_trials_and_streams_do_not_wrap_round():
    streams = np.array([0, 1, 2**31, 2**32 - 1])
    assert_unrelated(np.concatenate([random.normals(KEY, streams, w, 512) for w in (0, 2**26, 2**27, 2**40)]))


def test_a_number_depends_only_on_key_stream_and_trial(normals):
    assert np.array_equal(
        random.normals(KEY, np.array([9, 3]), 700, 2), normals[[9, 3], 700:702].reshape(2, -1)
    )
