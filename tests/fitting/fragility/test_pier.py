import json
import tomllib
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest

from netrisk import notes
from netrisk.errors import InputError
from netrisk.fitting.fragility.motions import Records, Synthetic
from netrisk.fitting.fragility.pier import PierStudy, bootstrap
from netrisk.fragility.pier.capacity import capacity
from netrisk.fragility.pier.design import PierCoefficients, Scatter
from netrisk.hazard.signals import spectral_acceleration
from netrisk.report.fits import write_fragility_fit
from netrisk.study.building import build
from netrisk.study.document import read_document
from netrisk.study.fragility_file import fit_fragility
from tests.waveforms import burst, knet_text, write_knet

EXAMPLE = Path(__file__).parents[3] / "networks" / "rc-pier"
TEXT = (EXAMPLE / "pier.toml").read_text("utf-8").replace("samples = 100", "samples = 8")
TEXT = TEXT.replace("count = 40", "count = 4")
SMALL = replace(
    build(PierStudy, *read_document(EXAMPLE / "pier.toml")),
    samples=8,
    records=Records(synthetic=Synthetic(count=4)),
)


def test_the_examples_study_holds_the_curve_of_its_pier(tmp_path):
    fit = fit_fragility(EXAMPLE / "pier.toml")
    (group,) = tomllib.loads((EXAMPLE / "study.toml").read_text("utf-8"))["components"]
    for key in ("median", "beta"):
        assert group["fragility"][key] == pytest.approx(fit.summary[key], rel=0.01)
    assert [path.name for path in write_fragility_fit(fit, tmp_path)] == [
        "fit.json",
        "fragility.png",
        "capacity.png",
    ]
    written = json.loads((tmp_path / "fit.json").read_text("utf-8"))
    assert written["observations"] == 40 * 20 * 100
    assert written["median_low"] < written["median"] < written["median_high"]
    assert "synthetic" in str(written["warnings"])
    for name, group in (("coefficients", PierCoefficients), ("scatter", Scatter)):
        assert {f"{name}.{field.name}" for field in fields(group)} <= written["assumed"].keys()


def test_an_elastic_pier_fails_in_shear_where_its_spectrum_says():
    study = replace(SMALL, records=replace(SMALL.records, pgv_cms=tuple(np.geomspace(1, 20, 300))))
    piers = capacity(study.pier, study.coefficients, study.scatter.draw(1, np.random.default_rng(1)))
    piers = replace(piers, shear_kn=piers.strength_kn / 2)
    motions = study.records.motions(np.random.default_rng(1))
    failed, _ = study.run(piers, motions)
    for motion, row in zip(motions, failed, strict=True):
        per_cms = spectral_acceleration(motion.ground_ms2, 100, piers.period_s[0])
        expected = piers.strength_ms2[0] / 2 / per_cms
        assert study.records.pgv_cms[row.argmax()] == pytest.approx(expected, rel=0.025)


def test_the_curve_depends_on_neither_threads_nor_the_time_step():
    one, two, fine = SMALL.fit(1), SMALL.fit(2), replace(SMALL, steps_per_period=400).fit(1)
    assert one.summary == two.summary
    assert (fine.median, fine.beta) == pytest.approx((one.median, one.beta), rel=0.01)


def test_a_setting_changes_the_curve_and_is_no_longer_assumed(tmp_path):
    fits = []
    for extra in ("", "[coefficients]\nresidual_drift = 0.005\nshear_by_depth = [[1, 1.0]]"):
        (tmp_path / "pier.toml").write_text(TEXT + extra, "utf-8")
        fits.append(fit_fragility(tmp_path / "pier.toml").summary)
    assert fits[1]["median"] < 0.85 * fits[0]["median"]
    given = fits[0]["assumed"].keys() - fits[1]["assumed"].keys()
    assert given == {"coefficients.residual_drift", "coefficients.shear_by_depth"}


def test_motions_are_the_larger_pgv_of_strong_surface_records(tmp_path):
    write_knet(tmp_path, {"NS": burst(4, 200), "EW": burst(1, 100)})
    write_knet(tmp_path, {"NS": burst(1, 9), "EW": burst(1, 9)}, "WEAK01")
    for direction in "12":
        (tmp_path / direction).write_text(knet_text(burst(), direction, "DEEP01"))
    with notes.collecting() as noted:
        (motion,) = Records(folder=tmp_path).motions(np.random.default_rng(1))
    assert motion.ground_ms2 == pytest.approx(burst(1, 2 * np.pi / 100), abs=1e-3)
    assert [warning[-7:-1] for warning in noted.warnings] == ["DEEP01", "WEAK01"]


def test_the_interval_is_as_wide_as_the_number_of_records_makes_it():
    # Only the records differ, so the median's standard error is sd / √records, however many piers there are.
    generator, level = np.random.default_rng(1), np.linspace(3, 6, 20)
    capacities = generator.normal(4.5, 0.4, 60)
    failed = np.repeat((level > capacities[:, None])[..., None], 50, axis=2)
    median, _ = bootstrap(level, failed, generator)
    assert np.ptp(median) == pytest.approx(2 * 1.96 * capacities.std() / np.sqrt(60), rel=0.2)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("depth_m = 1.6", "depth_m = 1600", r"line 10: depth_m = 1600 is out of range"),
        ("hoop_legs = 5", "", "`hoop_legs` is missing"),
        ("bar_mm", "bars_mm", "Did you mean 'bar_mm'"),
        ("# folder", "folder", "Give either folder"),
        ("[records]", "[records]\npgv_cms = [0.1, 0.2, 0.3]", "from 1 to 1000 cm/s"),
        ("[records]", "[records]\npgv_cms = [1, 2, 3]", "No analysis fails"),
        ("[records]", "[records]\npgv_cms = [1, 2, 900]", "beta is unknown"),
        ("# [coefficients]", "[coefficients]\ndamping = 5", "damping = 5 is out of range"),
        ("# [coefficients]", "[coefficients]\nshear_by_depth = [[3, 1], [1, 1]]", "rising x"),
        ("[pier]", "[peir]", "either a .damage. section"),
        ("seed = 1", "format = 2", "reads format 1"),
    ],
)
def test_a_bad_pier_file_is_explained(tmp_path, old, new, message):
    (tmp_path / "pier.toml").write_text(TEXT.replace(old, new), "utf-8")
    with pytest.raises(InputError, match=message):
        fit_fragility(tmp_path / "pier.toml")
