import json

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from netrisk.cli import main
from netrisk.measures import PGV
from netrisk.model.demand.conditioning import Posterior
from netrisk.study.loading import load_study

STUDY = '[hazard]\nmodel = "given"\nim = "pgv"\nmedian = 20\ntau = 0.2\nphi = 0.4\nstations = "s.csv"\n'


def fit(folder, count, capsys):
    """On synthetic records that scatter more than the model says."""
    rng = np.random.default_rng(3)
    km = rng.uniform(0, 150, (count, 2))
    covariance = 0.3 * (0.7 * np.exp(-cdist(km, km) / 40) + 0.3 * np.eye(count))
    pgv = 20 * np.exp(np.linalg.cholesky(covariance) @ rng.standard_normal(count))
    table = pd.DataFrame({"lon": 140 + km[:, 0] / 111, "lat": km[:, 1] / 111, "pgv_cms": pgv})
    table.to_csv(folder / "s.csv", index=False)
    (folder / "study.toml").write_text(STUDY)
    with pytest.raises(SystemExit) as caught:
        main(["fit", "correlation", str(folder / "study.toml"), "-o", str(folder / "out")])
    return caught.value.code, *capsys.readouterr()


def test_the_printed_lines_give_a_run_the_stated_coverage(tmp_path, capsys):
    code, out, _ = fit(tmp_path, 200, capsys)
    summary = json.loads((tmp_path / "out" / "fit.json").read_text())
    assert (code, summary["stations"], summary["vs30_trend"]) == (0, 200, None)
    assert all((tmp_path / "out" / name).is_file() for name in ("pairs.png", "correlogram.png"))
    scenario, *conditioned = (line for line in out.splitlines() if line.startswith(("correlation", "nugget")))
    assert f"distance_km = {summary['distance_km']:.1f} " in scenario
    (tmp_path / "study.toml").write_text(STUDY + "\n".join(conditioned))
    covered = Posterior.of(load_study(tmp_path / "study.toml").hazard, PGV).coverage90()
    assert covered == summary["conditioned_run"]["loo_coverage90"]
    assert covered == pytest.approx(0.9, abs=3 * (0.09 / 200) ** 0.5)


def test_too_few_stations_is_bad_input(tmp_path, capsys):
    code, _, err = fit(tmp_path, 10, capsys)
    assert code == 2
    assert "too few stations" in err
    assert not (tmp_path / "out").exists()
