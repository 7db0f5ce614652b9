"""From the JSON of any format version to a project, checking every field on the way."""

from dataclasses import replace

from mfdag_core.data.clock import Clock
from mfdag_core.data.dataset import MENDS, Dataset, Mend, Node
from mfdag_core.data.limits import check_coefficients, check_size
from mfdag_core.data.preparation import Groups, Stretch, logged
from mfdag_core.data.roster import ROLES, Roster
from mfdag_core.data.truth import Mechanism, Truth
from mfdag_core.data.wild import wild_readings
from mfdag_core.graph.constraints import Constraints
from mfdag_core.graph.stability import Stability
from mfdag_core.methods import METHODS
from mfdag_core.project import Project
from mfdag_core.result import Result
from mfdag_core.saving.project_file.archive import Field
from mfdag_core.saving.project_file.read_result import read_result
from mfdag_core.settings import Settings


def read_project(root: Field) -> Project:
    prepared = _prepared(root)
    current = prepared.data
    result, pinned = (
        part.optional(lambda field: _result(field, current))
        for part in (root["result"], root.get("pinned"))
    )
    min_present = root.get("min_present", 0)
    min_present.require(min_present.amount() <= 1, "is above 1")
    stability = root["stability"].optional(_stability)
    if result is not None and stability is not None:
        root["stability"].require(stability.names == result.data.names, "is of other nodes")
    project = prepared.changed(
        label=root["label"].text(),
        settings=_settings(root["settings"], result.settings if result else Settings()),
        set_aside=root.get("set_aside").optional(lambda field: _settings(field, Settings())),
        last_groups=root.get("last_groups").optional(_groups),
        truth=root["truth"].optional(_truth),
        result=result,
        stability=stability,
        pinned=pinned,
        positions=dict(map(_position, root.get("positions", []).items())),
        min_present=min_present.amount(),
    )
    # Earlier files do not say where a result's data came from, so other data's label is no guide.
    fitted_label = root.get("fitted_label", "" if project.data_changed else None)
    return project.changed(fitted_label=fitted_label.optional(Field.text))


def _result(field: Field, current: Dataset) -> Result:
    """Before version 3 no background was taken out of a lagged fit, and before version 4 no wild
    reading out of any fit. Its settings say so."""
    lagged, data = (
        field.get("method", "").text() == "lagged",
        field["data"].optional(_data) or current,
    )
    settings = _settings(field["settings"], Settings(background=not lagged))
    if field["settings"].get("keep_wild").value is None:
        settings = replace(settings, keep_wild=bool(wild_readings(logged(data, settings.log))))
    return read_result(field, data, settings)


def _prepared(root: Field) -> Project:
    """The data as read, and the steps that lead from it to the data to fit."""
    source = _data(root["data"])
    return Project(
        source=source,
        mends=_mends(root),
        blanks=tuple(map(_stretch, root.get("blanks", []).items())),
        breaks=root.get("breaks").optional(
            lambda field: tuple(row.whole(below=source.n_samples) for row in field.items())
        ),
        categories={
            entry["column"].text(): entry["levels"].texts()
            for entry in root.get("categories", []).items()
        },
        units={
            (entry["node"].text(), entry["function"].text()): entry["unit"].text()
            for entry in root.get("units", []).items()
        },
        time_unit=root.get("time_unit").optional(Field.text),
        groups=root["groups"].optional(_groups),
        subject=root.get("subject").optional(Field.text),
        group=root.get("group").optional(Field.text),
        period=root.get("period").optional(Field.pair),
        alignment=root.get("alignment").optional(Field.text),
    )


def _mends(owner: Field) -> tuple[Mend, ...]:
    mends = []
    for field in owner.get("mends", []).items():
        kind, period = field["kind"].choice(MENDS), field["period"].amount()
        offset = field["offset"].optional(Field.number)
        field.require(period > 0 or kind in ("outage", "counter"), "has no period")
        field.require(abs(offset or 0) < 1e15, "is out of range")
        mends.append(Mend(kind, tuple(field["members"].pairs()), period, offset))
    return tuple(mends)


def _stretch(field: Field) -> Stretch:
    names = field["node"].text(), field["function"].text()
    return Stretch(*names, field["start"].whole(), field["stop"].whole())


def _position(field: Field) -> tuple[str, tuple[float, float]]:
    x, y = field["x"].number(), field["y"].number()
    field.require(abs(x) + abs(y) < 1e9, "is out of range")
    return field["node"].text(), (x, y)


def _data(field: Field) -> Dataset:
    samples, nodes, spare = field["samples"].texts(), field["nodes"], field.get("spare", [])
    return Dataset(
        samples,
        _nodes(nodes, len(samples)),
        field["notices"].texts(),
        clock=_clock(field.get("clock", {}), len(samples)),
        spare=_nodes(spare, len(samples)),
        roster=_roster(field, len(samples)),
        mends=_mends(field),
    )


def _roster(field: Field, n_samples: int) -> Roster:
    entries = field.get("labels", []).items()
    columns = {entry["name"].text(): entry["values"].texts(n_samples) for entry in entries}
    return Roster(columns, *(field.get(role, "").choice(("", *columns)) for role in ROLES))


def _nodes(field: Field, n_samples: int) -> tuple[Node, ...]:
    heads = [
        (node["name"].text(), node["functions"].texts(), node["times"].floats(None), node)
        for node in field.items()
    ]
    check_size(n_samples, {name: (len(labels), len(times)) for name, labels, times, _ in heads})
    return tuple(
        Node(
            name,
            labels,
            times,
            node["values"].floats(n_samples, len(labels), len(times), finite=False),
            units=_units(node.get("units", [""] * len(labels)), labels),
            levels=node.get("levels", []).texts(),
        )
        for name, labels, times, node in heads
    )


def _units(field: Field, functions: tuple[str, ...]) -> dict[str, str]:
    pairs = zip(functions, field.texts(len(functions)), strict=True)
    return {function: unit for function, unit in pairs if unit}


def _clock(field: Field, n_samples: int) -> Clock:
    return Clock(
        unit=field.get("unit", "").text(),
        starts=field.get("starts").optional(lambda part: part.floats(n_samples)),
        records=field.get("records").optional(lambda part: part.counts(n_samples)),
        dated=field.get("dated", False).flag(),
    )


def _groups(field: Field) -> Groups:
    groups = {group["node"].text(): group["members"].pairs() for group in field.items()}
    field.require(len(groups) == len(field.items()), "names a node twice")
    return groups


def _settings(field: Field, earlier: Settings) -> Settings:
    """`earlier` gives those that a file of an earlier version lacks."""
    constraints = field["constraints"]
    return Settings(
        k=field["k"].value,
        lam=field["lambda"].optional(Field.amount),
        method=field["method"].choice(("auto", *METHODS)),
        start=field.get("start", "warm").text(),
        noise=field["noise"].text(),
        same_units=field["same_units"].flag(),
        log=field["log"].texts(),
        threshold=field["threshold"].amount(),
        max_iter=field["max_iterations"].whole(1),
        max_lag=field.get("max_lag").optional(Field.amount),
        background=field.get("background", earlier.background).flag(),
        hidden_driver=field.get("hidden_driver").optional(Field.flag),
        keep_wild=field.get("keep_wild", earlier.keep_wild).flag(),
        constraints=Constraints(
            tiers=[tier.texts() for tier in constraints["tiers"].items()],
            forbidden=constraints["forbidden"].pairs(),
            required=constraints["required"].pairs(),
            no_edges_within=[tier.whole() for tier in constraints["no_edges_within"].items()],
        ),
    )


def _truth(field: Field) -> Truth:
    return Truth(field["edges"].pairs(), field["mechanism"].optional(_mechanism))


def _mechanism(field: Field) -> Mechanism:
    nodes = field["nodes"].items()
    bases = tuple(node["basis"].floats(None, None) for node in nodes)
    point_noise = tuple(node["point_noise"].floats(None) for node in nodes)
    total = sum(len(r2) * basis.shape[1] for r2, basis in zip(point_noise, bases, strict=True))
    check_coefficients(total)
    return Mechanism(
        names=tuple(node["name"].text() for node in nodes),
        bases=bases,
        coefficients=field["coefficients"].floats(total, total),
        disturbance=field["disturbance"].floats(total, total),
        point_noise=point_noise,
        scores=field["scores"].floats(None, total),
    )


def _stability(field: Field) -> Stability:
    names = field["nodes"].texts()
    lams = tuple(lam.amount() for lam in field["lambdas"].items())
    field["lambdas"].require(lams, "is empty")
    counts = field["counts"].counts(len(lams), len(names), len(names))
    n_resamples = field["resamples"].whole(1, below=2**53)
    field["counts"].require((counts <= n_resamples).all(), "exceeds the number of resamples")
    return Stability(
        names=names,
        lam=field["lambda"].amount(),
        lams=lams,
        counts=counts,
        n_resamples=n_resamples,
        n_failed=field["failed"].whole(),
        block=field["block"].whole(1),
        seed=field["seed"].whole(),
    )
