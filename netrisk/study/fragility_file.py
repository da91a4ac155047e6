"""Reading the file that a fragility curve is fitted from."""

from collections.abc import Callable
from pathlib import Path

from netrisk import notes
from netrisk.errors import located
from netrisk.fitting.fragility.fitted import FragilityFit
from netrisk.fitting.fragility.observed import Observations, fit_observations
from netrisk.fitting.fragility.pier import PierStudy
from netrisk.study.building import build, convert, require_known
from netrisk.study.document import read_document

FORMAT = 1
"""The latest layout of these files that this version reads."""


def fit_fragility(
    path: str | Path, *, threads: int | None = None, progress: Callable[[int, int], None] | None = None
) -> FragilityFit:
    r"""Fit P(state or worse) = Φ(ln(IM / median) / β) to observed damage, or to a pier's dynamic analyses.

    Args:
        path: A table of intensity measures and damage, or a TOML file with ``[damage]`` or ``[pier]``.
        threads: For a pier's analyses. By default, all that are available.
        progress: Called with the number of a pier's records that are done, and with how many there are.

    >>> import netrisk as nr, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "a.csv").write_text("pgv_cms,n,damaged\n50,100,16\n200,100,84")
    ...     fit = nr.fit_fragility(f"{folder}/a.csv")
    >>> round(fit.median), round(fit.beta, 2)  # 16% and 84% are at ±β, so β is about ln 2.
    (100, 0.7)

    Source: docs/fit-fragility.md. A pier follows section 3 of Nagoya & Ishibashi.
    """
    path = Path(path)
    if path.suffix.lower() != ".toml":
        return fit_observations(Observations(file=path))
    with notes.collecting():
        table, top = read_document(path)
        if (number := convert(table.pop("format", FORMAT), int, top / "format")) != FORMAT:
            raise (top / "format").error(
                f"this netrisk reads format {FORMAT}, not {number}. Upgrade netrisk."
            )
        if ("damage" in table) == ("pier" in table):
            raise top.error(
                "give either a [damage] section that names a table, or a [pier] section. For a pier file to "
                "start from: netrisk example rc-pier"
            )
        if "damage" in table:
            require_known(table, ["format", "damage"], top)
            return fit_observations(build(Observations, table["damage"], top / "damage"))
        study: PierStudy = build(PierStudy, table, top)
        with located(path):
            return study.fit(threads, progress)
