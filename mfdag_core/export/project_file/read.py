"""From the JSON of any format version to a project, checking every field on the way."""

from mfdag_core.analysis.stability import Stability
from mfdag_core.data.blanks import Stretch, blanked
from mfdag_core.data.dataset import Dataset, Node
from mfdag_core.data.limits import check_coefficients, check_size
from mfdag_core.data.regroup import Groups, regrouped
from mfdag_core.data.truth import Mechanism, Truth
from mfdag_core.export.project_file.fields import Field
from mfdag_core.export.project_file.read_result import read_result
from mfdag_core.project import Project
from mfdag_core.settings import Settings
from mfdag_core.structure.constraints import Constraints


def read_project(root: Field) -> Project:
    source, groups = _data(root["data"]), root["groups"].optional(_groups)
    blanks = tuple(map(_stretch, root.get("blanks", []).items()))
    current = regrouped(blanked(source, blanks), groups)
    result, pinned = (
        part.optional(
            lambda field: read_result(
                field, field["data"].optional(_data) or current, _settings(field["settings"])
            )
        )
        for part in (root["result"], root.get("pinned"))
    )
    min_present = root.get("min_present", 0)
    min_present.require(min_present.amount() <= 1, "is above 1")
    stability = root["stability"].optional(_stability)
    if result is not None and stability is not None:
        root["stability"].require(stability.names == result.data.names, "is of other nodes")
    return Project(
        source=source,
        label=root["label"].text(),
        blanks=blanks,
        groups=groups,
        settings=_settings(root["settings"]),
        truth=root["truth"].optional(_truth),
        result=result,
        stability=stability,
        pinned=pinned,
        positions=dict(map(_position, root.get("positions", []).items())),
        min_present=min_present.amount(),
    )


def _stretch(field: Field) -> Stretch:
    names = field["node"].text(), field["function"].text()
    return Stretch(*names, field["start"].whole(), field["stop"].whole())


def _position(field: Field) -> tuple[str, tuple[float, float]]:
    x, y = field["x"].number(), field["y"].number()
    field.require(abs(x) + abs(y) < 1e9, "is out of range")
    return field["node"].text(), (x, y)


def _data(field: Field) -> Dataset:
    samples = field["samples"].texts()
    heads = [
        (node["name"].text(), node["functions"].texts(), node["times"].floats(None), node["values"])
        for node in field["nodes"].items()
    ]
    check_size(len(samples), {name: (len(labels), len(times)) for name, labels, times, _ in heads})
    nodes = tuple(
        Node(
            name, labels, times, values.floats(len(samples), len(labels), len(times), finite=False)
        )
        for name, labels, times, values in heads
    )
    return Dataset(samples, nodes, field["notices"].texts())


def _groups(field: Field) -> Groups:
    groups = {group["node"].text(): group["members"].pairs() for group in field.items()}
    field.require(len(groups) == len(field.items()), "names a node twice")
    return groups


def _settings(field: Field) -> Settings:
    constraints = field["constraints"]
    return Settings(
        k=field["k"].value,
        lam=field["lambda"].optional(Field.amount),
        method=field["method"].text(),
        start=field.get("start", "warm").text(),
        noise=field["noise"].text(),
        same_units=field["same_units"].flag(),
        log=field["log"].texts(),
        threshold=field["threshold"].amount(),
        max_iter=field["max_iterations"].whole(1),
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
