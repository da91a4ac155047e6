"""The ``[loss]`` section."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

from netrisk.analysis.base import Analysis, Job
from netrisk.analysis.builder import ResultBuilder
from netrisk.engine.blocks import Sums
from netrisk.errors import InputError, require_choice, require_range
from netrisk.execution.runner import Runner
from netrisk.fragility.pipes.poisson import PipeCurves
from netrisk.model.assets.group import Group
from netrisk.model.model import Model


@dataclass(frozen=True, kw_only=True)
class Loss(Analysis):
    """The distribution of the number of failures and of the loss.

    ``method`` is ``"exact"`` or ``"monte-carlo"``; left out, it is exact where that applies and is quick.
    ``value`` serves the components that have none. The PML and the tail mean are given at 90% and at
    ``levels``, and each asset's share of the tail at ``tail_level``. ``group_by`` names a column to total by,
    ``pair`` two assets whose damage correlation is wanted, and ``sweep`` the correlations to try.
    ``steps`` is the number of steps up to the greatest loss. With a ``repair_cost``, pipes lose that for
    each leak and break in place of their value; ``break_cost`` prices the breaks apart.
    """

    key: ClassVar[str] = "loss"
    compared: ClassVar[bool] = True

    method: str | None = None
    value: float | str | None = None
    levels: Sequence[float] = ()
    tail_level: float = 0.9
    group_by: str | None = None
    pair: Sequence[str | int] | None = None
    sweep: Sequence[float] | None = None
    steps: int | None = None
    repair_cost: float | str | None = None
    break_cost: float | str | None = None

    def __post_init__(self) -> None:
        if self.method is not None:
            require_choice("method", self.method, ("exact", "monte-carlo"))
        for level in self.levels:
            require_range("levels", level, 0.001, 0.999999)
        require_range("tail_level", self.tail_level, 0.001, 0.999999)
        for rho in self.sweep or ():
            require_range("sweep", rho, 0, 1)
        if self.steps is not None:
            require_range("steps", self.steps, 100, 1_000_000)
        if self.pair is not None and (isinstance(self.pair, str) or len(self.pair) != 2):
            raise InputError(f"pair = {self.pair!r} does not name two components. Give a list of two ids.")
        if self.repair_cost is None and self.break_cost is not None:
            raise InputError(
                "`break_cost` needs `repair_cost`, the cost of a leak. Give it, even if it is 0."
            )
        if self.repair_cost is not None and self.sweep:
            raise InputError(
                "`sweep` does not cover a cost for each repair. Remove it, and use compare_correlation."
            )

    def companions(self) -> Sequence[Analysis]:
        """``method = "exact"`` binds the study's own correlation, and not those that it is compared with."""
        return [_MustBeExact()] if self.method == "exact" else []

    def check_rows(self, group: Group) -> None:
        """Raise for the rows whose value, loss ratios or costs of repair cannot be used."""
        spec, priced = group.spec, self.repair_cost is not None and isinstance(group.curves, PipeCurves)
        amounts = {"value": self.value if spec.value is None else spec.value}
        if priced:
            amounts |= {"repair_cost": self.repair_cost, "break_cost": self.break_cost}
        for key, setting in amounts.items():
            if isinstance(setting, str):
                group.features.numbers(key, setting, 0)
        for ratio in () if priced else spec.loss_ratios or ():
            group.features.numbers("loss_ratios", ratio, 0, 1)

    def prepare(self, model: Model, earlier: Mapping[str, Job], runner: Runner) -> Job:
        """Value the assets and choose the method. The exact one is solved here."""
        from netrisk.analysis.loss.job import LossJob

        if not len(model.inventory):
            raise InputError("[loss] needs assets. Add [[components]], each with a fragility and a value.")
        return LossJob(self, model, runner)


class _MustBeExact(Analysis):
    """Refuses a loss that had to be sampled. It is not `compared`, so other correlations may be sampled."""

    key: ClassVar[str] = "exact loss"
    after: ClassVar[tuple[str, ...]] = (Loss.key,)
    tally = None

    def prepare(self, model: Model, earlier: Mapping[str, Job], runner: Runner) -> Job:
        if refusal := getattr(earlier.get(Loss.key), "refusal", None):
            raise refusal
        return self

    def finish(self, sums: Sums, trials: int, builder: ResultBuilder) -> None:
        """It has no answers of its own."""
