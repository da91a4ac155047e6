"""A group of things that can fail, as the user describes it."""

from dataclasses import KW_ONLY, dataclass

from netrisk.errors import InputError, require_choice, require_range
from netrisk.fragility.curves import Fragility
from netrisk.gis.joins import Joins
from netrisk.gis.layers import Source
from netrisk.gis.reading import as_layer
from netrisk.network.attach import MAX_DISTANCE_M


@dataclass(frozen=True)
class Components:
    """Bridges, pipes, pumps or buildings that share a ``fragility`` model.

    They are the features of a ``file`` (or a GeoDataFrame), or else the network's own: ``on = "links"`` or
    ``"nodes"``, all of them or those that ``where`` selects.

    A feature of a file closes its nearest link, if that is within ``max_distance_m``, and every copy of that
    link. ``kind`` ("bridge", "tunnel", "ground" or "any") makes it prefer a link on that level that is about
    as near; left out, it is inferred. The column ``links`` may list its links instead, or the column ``node``
    name its node. ``attach = "nodes"`` takes the nearest node, and ``"none"`` keeps the group off the
    network. A road that is stored once for each direction is one component, which closes both.

    ``layer``, ``where``, ``crs``, ``encoding``, ``lon``, ``lat``, ``x``, ``y``, ``bad_rows`` and ``join`` are
    those of a `Layer`.

    ``value`` and ``loss_ratios`` (one for each damage state, lightest first) are for the loss analysis. Each
    is a number or a column's name.
    """

    file: Source | None = None
    _: KW_ONLY
    fragility: Fragility
    on: str | None = None
    name: str | None = None
    id: str | None = None
    links: str | None = None
    node: str | None = None
    attach: str = "links"
    max_distance_m: float = MAX_DISTANCE_M
    value: float | str | None = None
    loss_ratios: tuple[float | str, ...] | list[float | str] | None = None
    layer: str | None = None
    where: str | None = None
    crs: str | int | None = None
    encoding: str | None = None
    lon: str | None = None
    lat: str | None = None
    x: str | None = None
    y: str | None = None
    bad_rows: str = "stop"
    join: Joins | None = None
    kind: str | None = None

    def __post_init__(self) -> None:
        if (self.file is None) == (self.on is None):
            raise InputError('Components need either a `file`, or on = "links" or "nodes". Give one of them.')
        if not isinstance(self.fragility, Fragility):
            raise InputError(
                f"fragility = {self.fragility!r} is no fragility model. Give one such as Lognormal."
            )
        require_choice("attach", self.attach, ("links", "nodes", "none"))
        require_range("max_distance_m", self.max_distance_m, 0, unit="metres")
        as_layer(self)
        if self.kind is not None:
            require_choice("kind", self.kind, ("bridge", "tunnel", "ground", "any"))
        placing = {"links": self.links, "node": self.node, "attach": self.attach != "links"}
        if (self.links and (self.node or self.attach != "links")) or (self.node and self.attach == "none"):
            given = " and ".join(f"`{key}`" for key, value in placing.items() if value)
            raise InputError(f"{given} put the components in different places. Keep one of them.")
        if self.on is not None:
            require_choice("on", self.on, ("links", "nodes"))
            reading = {key: getattr(self, key) for key in ("layer", "crs", "encoding", "lon", "x", "kind")}
            if idle := [key for key, value in (placing | reading).items() if value]:
                raise InputError(
                    f"`{idle[0]}` is for components from a file, not for on = {self.on!r}. Remove it."
                )
