"""The metrics beside those that OpenQuake 3.26.2 computed, from its own files as they are."""

import numpy as np
import pandas as pd
import pytest

from netrisk import load_study

STUDY = """
[network]
links = "{folder}/components.csv"
where = "type = 'edge'"
id = "id"
from_node = "start_node"
to_node = "end_node"
weight = "weight"

[connectivity]
states = "{folder}/states.csv"
"""
ROLES = {
    "grid_demand": {"sources": "source", "targets": "demand"},
    "grid_taz": {"zones": "TAZ"},
    "grid_generic": {},
}
COLUMNS = {"Isolation_node": "ccl", "PCL_node": "pcl", "WCL_node": "wcl", "EFL": "efl"}


@pytest.mark.parametrize("case", ROLES)
def test_each_event_and_each_node_match(case, data, tmp_path):
    folder = data / "connectivity_oracle" / case
    text = STUDY.format(folder=folder.as_posix())
    table = (folder / "components.csv").as_posix()
    for key, purpose in ROLES[case].items():
        text += f"""{key} = {{ file = "{table}", where = "purpose = '{purpose}'" }}\n"""
    (tmp_path / "study.toml").write_text(text)
    result = load_study(tmp_path / "study.toml").run(threads=1)

    events, trials = pd.read_csv(folder / "events.csv"), result.tables["trials"]
    assert trials["event_id"].tolist() == events.pop("event_id").tolist()
    for name, expected in events.items():
        np.testing.assert_allclose(trials[name.lower()], expected, rtol=0, atol=1e-12)
        assert result.summary["connectivity"][name.lower()]["value"] == pytest.approx(expected.mean())
    nodes = pd.read_csv(folder / "nodes.csv", index_col="id")
    found = result.nodes.set_index("node_id").loc[nodes.index]
    for name, expected in nodes.items():
        np.testing.assert_allclose(found[COLUMNS[name]], expected, rtol=0, atol=1e-12)
    assert not result.summary["warnings"]
