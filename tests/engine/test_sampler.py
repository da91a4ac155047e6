"""Sampled fields and failures against closed forms and NumPy."""

from dataclasses import replace
from functools import reduce

import numpy as np
import pytest
from scipy import special

from netrisk.engine import bits, random
from netrisk.engine.blocks import Span, added, on_threads, spans
from netrisk.engine.factor import spatial_field
from netrisk.engine.field import Field
from netrisk.engine.sampler import LimitStates, Sampler, field_values

KEY = random.key_of(1)
MANY = Span(0, 400_000)


def limits(offset, event_slope=0.0, site_slope=0.0, site_row=0, stream=None, output=None):
    """Their event term is row 0. Each has a stream and an output of its own unless these are given."""
    own = np.arange(len(offset))
    output = own if output is None else np.array(output)
    return LimitStates(
        np.array(offset, float),
        np.zeros_like(own),
        np.broadcast_to(event_slope, len(own)),
        np.broadcast_to(site_row, len(own)),
        np.broadcast_to(site_slope, len(own)),
        own if stream is None else np.array(stream),
        output,
        output.max() + 1,
    )


def draw(field, tests, span=MANY):
    return bits.unpack(Sampler(field, tests, KEY).draw(span), span)


def assert_share(happened, p):
    assert (np.abs(happened.mean(axis=-1) - p) <= 4 * np.sqrt(p * (1 - p) / happened.shape[-1])).all()


def scattered(count):
    xyz = np.random.default_rng(2).uniform(0, [60, 60, 0], (count, 3))
    return spatial_field(xyz, lambda h_km: np.exp(-h_km / 20))[0]


@pytest.mark.parametrize("count", [60, 350], ids=["exact", "sparse"])
def test_sampled_mean_and_covariance_are_the_recipes(count):
    field, trials = scattered(count), 50_000
    values = field_values(field, KEY, Span(0, trials)).astype(float)
    recipe = field.covariance(np.arange(count))
    assert np.abs(values.mean(axis=1)).max() < 4.5 / np.sqrt(trials)
    assert (np.abs(np.cov(values) - recipe) < 5 * np.sqrt((1 + recipe**2) / trials)).all()


def test_a_shift_passes_on_to_later_rows():
    field = Field.exact(np.array([[1, 0.5], [0.5, 1]]))
    shifted, span = replace(field, shift=np.array([2.0, 3.0])), Span(64, 70)
    change = field_values(shifted, KEY, span) - field_values(field, KEY, span)
    assert change == pytest.approx(np.repeat([[2.0], [4.0]], 70, axis=1), abs=1e-5)


@pytest.mark.parametrize(("event_slope", "site_slope"), [(0.0, 0.0), (0.7, 0.0), (0.6, 1.5)])
def test_one_limit_follows_the_normal_cdf(event_slope, site_slope):
    offset = np.array([-3.5, -2, -0.3, 0, 1, 3])
    passed = draw(Field.independent(2), limits(offset, event_slope, site_slope, site_row=1))
    assert_share(passed, special.ndtr(offset / np.sqrt(1 + event_slope**2 + site_slope**2)))


@pytest.mark.parametrize("rho", [-0.6, 0, 0.5, 0.999])
@pytest.mark.parametrize("offset", [0, -2.5])
def test_two_limits_follow_the_bivariate_normal(rho, offset):
    """Φ2(h, h; r) = Φ(h) - 2 T(h, sqrt((1 - r) / (1 + r))), where T is Owen's function."""
    field = Field.independent(1).followed_by(Field.exact(np.array([[1, rho], [rho, 1]])))
    passed = draw(field, limits([offset, offset], 0.8, 1.5, site_row=[1, 2]))
    variance = 1 + 0.8**2 + 1.5**2
    h, r = offset / np.sqrt(variance), (0.8**2 + 1.5**2 * rho) / variance
    assert_share(passed.all(axis=0), special.ndtr(h) - 2 * special.owens_t(h, np.sqrt((1 - r) / (1 + r))))


def test_infinite_offsets_are_certain_or_impossible():
    passed = draw(Field.independent(2), limits([np.inf, -np.inf], 5.0, 5.0, site_row=1))
    assert passed[0].all()
    assert not passed[1].any()


def test_limits_on_one_stream_are_nested():
    light, heavy = draw(Field.independent(1), limits([0.5, -0.5], 1.0, stream=[3, 3]))
    assert not (heavy & ~light).any()
    assert_share(light & ~heavy, 2 * special.ndtr(0.5 / np.sqrt(2)) - 1)


def test_an_output_is_the_union_of_its_limits():
    passed = draw(Field.independent(1), limits(special.ndtri([0.1, 0.3, 0.2]), output=[2, 0, 2]))
    assert_share(passed, np.array([0.3, 0, 1 - 0.9 * 0.8]))


def test_no_limits_set_no_bits():
    nothing = np.empty(0, int)
    assert not draw(Field.independent(1), LimitStates(*[nothing] * 7, outputs=2), Span(0, 100)).any()


def test_every_bit_is_the_comparison_that_numpy_makes():
    rng, field, span = np.random.default_rng(3), scattered(350), Span(640, 1000)
    tests = limits(*rng.normal(size=(3, 500)), site_row=rng.integers(350, size=500))
    tests = replace(tests, event_row=rng.integers(350, size=500), stream=rng.integers(400, size=500))
    x = field_values(field, KEY, span)
    z = random.normals(KEY, tests.stream, span.first_word, span.filled_words)[:, : span.trials]
    demand = tests.event_slope[:, None] * x[tests.event_row] + tests.site_slope[:, None] * x[tests.site_row]
    margin = demand + tests.offset[:, None] - z
    assert ((draw(field, tests, span) == (margin > 0)) | (np.abs(margin) < 1e-5)).all()


@pytest.mark.parametrize(("threads", "length"), [(1, 64), (2, 512), (3, 1536), (8, 192)])
def test_counts_do_not_depend_on_threads_or_block_length(threads, length):
    sampler = Sampler(scattered(350), limits(np.linspace(-2, 1, 350), 0.4, 1.0, np.arange(350)), KEY)

    def task(span):
        passed = sampler.draw(span)
        failures = bits.weighted_sum(passed, np.ones(350), span).astype(int)
        return {"each": bits.count(passed, span), "total": np.bincount(failures, minlength=351)}

    totals = reduce(added, (sums for _, sums in on_threads(task, spans(5003, length), threads)))
    for name, expected in task(Span(0, 5003)).items():
        assert np.array_equal(totals[name], expected)
