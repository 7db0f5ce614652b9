"""A paragraph on how a result was made, and its references, to paste into a paper."""

from collections.abc import Iterator

import numpy as np

from mfdag_core.analysis.permutation import ALPHA
from mfdag_core.analysis.residual_products import N_BLOCKS, is_stepwise
from mfdag_core.analysis.significance import Tests
from mfdag_core.analysis.units import MOST_UNITS, cells_of, unit_noun
from mfdag_core.data.records import is_record
from mfdag_core.data.subjects import is_within_subjects, owners_of, study_text
from mfdag_core.errors import counted, first_few
from mfdag_core.result import Result
from mfdag_core.version import __version__

_REFERENCES = {
    "Hyvärinen et al.": (
        "Hyvärinen, A., Zhang, K., Shimizu, S. and Hoyer, P. O. (2010). Estimation of a structural "
        "vector autoregression model using non-Gaussianity. Journal of Machine Learning Research "
        "11, 1709-1731."
    ),
    "Lan et al.": (
        "Lan, T., Li, Z., Lin, J., Li, Z., Bai, L., Li, M., Tsung, F., Zhao, R. and Zhang, C. "
        "(2024). MultiFun-DAG: Multivariate functional directed acyclic graph. arXiv:2404.13836."
    ),
    "Lundborg et al.": (
        "Lundborg, A. R., Shah, R. D. and Peters, J. (2022). Conditional independence testing in "
        "Hilbert spaces with applications to functional data analysis. Journal of the Royal "
        "Statistical Society B 84, 1821-1850."
    ),
    "Nichols and Holmes": (
        "Nichols, T. E. and Holmes, A. P. (2002). Nonparametric permutation tests for functional "
        "neuroimaging: a primer with examples. Human Brain Mapping 15, 1-25."
    ),
    "Westfall and Young": (
        "Westfall, P. H. and Young, S. S. (1993). Resampling-Based Multiple Testing. Wiley."
    ),
}


def methods_paragraph(result: Result, links: Tests | None, groups: Tests | None) -> str:
    """With those of the tests that were made. It holds the user's names, so it is text."""
    sentences = [*_data(result), *_fit(result)]
    if links is not None and links.findings:
        sentences += _links(result, links)
    if groups is not None:
        sentences += _groups(result, groups)
    return " ".join(sentences)


def references(paragraph: str) -> list[str]:
    """Those that it cites."""
    return [entry for authors, entry in _REFERENCES.items() if authors in paragraph]


def _data(result: Result) -> Iterator[str]:
    data = result.data
    what = counted(data.n_samples, "window" if is_record(data) else "trial")
    if study := study_text(data):
        what += f" {'of' if data.subjects else 'in'} {study}"
    if data.groups:
        owners, groups = owners_of(data), np.array(data.groups)
        sizes = [
            f"{name}: n = {len(np.unique(owners[groups == name]))}"
            for name in dict.fromkeys(data.groups)
        ]
        what += f" ({'; '.join(sizes)})"
    points = sorted({len(node.times) for node in data.nodes})
    n_functions = sum(len(node.functions) for node in data.nodes)
    yield (
        f"We analysed {what}. Each held {counted(n_functions, 'curve')} in "
        f"{counted(len(data.nodes), 'node')} ({first_few(data.names, 12)}), at "
        f"{' to '.join(dict.fromkeys(map(str, (points[0], points[-1]))))} time points."
    )
    if gaps := sum(np.isnan(node.values).sum() for node in data.nodes):
        share = gaps / sum(node.values.size for node in data.nodes)
        yield f"Of the points, {100 * share:.2g}% were missing."
    yield from (notice for notice in data.notices if notice.startswith("Each trial was"))
    if result.settings.log:
        yield f"We took logarithms of {', '.join(result.settings.log)}."
    if wild := result.problem.wild:
        yield f"We treated {counted(len(wild), 'isolated outlier')} as missing."
    if is_within_subjects(data):
        yield (
            f"The mean curves of each subject{' and group' * bool(data.groups)} were subtracted, "
            "so that links rest on the differences between a subject's trials."
        )
    elif result.problem.own:
        yield "Each group's mean curves were subtracted."


def _fit(result: Result) -> Iterator[str]:
    settings = result.settings
    suggested = [name for name, lam in result.suggestions.items() if lam == result.lam]
    why = {"bic": "chosen by BIC", "sparser": "the software's sparser suggestion"}
    details = [f"lambda = {result.lam:g}, {why[suggested[0]] if suggested else 'chosen by hand'}"]
    if result.answers_from_paper:
        sizes = sorted({*result.k.values()})
        count = " to ".join(dict.fromkeys(map(str, (sizes[0], sizes[-1]))))
        details += [f"{count} basis functions for each node", f"{result.noise} noise variances"]
    yield (
        f"We estimated a directed acyclic graph with mfdag {__version__}, "
        f"{result.wording.citation or f'by its {result.method} method'} ({'; '.join(details)})."
    )
    known = settings.constraints
    parts = {
        "tier": known.tiers,
        "forbidden edge": known.forbidden,
        "required edge": known.required,
    }
    if given := [counted(len(own), noun) for noun, own in parts.items() if own]:
        yield f"Prior knowledge entered as {', '.join(given)}."


def _links(result: Result, tests: Tests) -> Iterator[str]:
    noun = unit_noun(result.modelled)
    features = f"the curves were reduced to means over up to {N_BLOCKS} blocks of time"
    if is_stepwise(result):
        features = "each step was set against bands of lags, given its node's own past"
    yield (
        f"To test each link, {features}, the other parents of both nodes were regressed out, and "
        f"the products of the residuals were averaged for each {noun} (after Lundborg et al., "
        "2022)."
    )
    pooled = noun != "run" and tests.n_units == MOST_UNITS < owners_of(result.data).max() + 1
    yield (
        f"The largest moderated |t| was compared with {tests.n_draws:,} sign flips of "
        f"{tests.n_units} {'sets of ' * bool(pooled)}{noun}s (Nichols and Holmes, 2002), and "
        "corrected over all pairs of nodes by a step-down procedure (Westfall and Young, 1993), "
        f"at a level of {ALPHA}."
    )
    yield "These tests concern the presence of a link, and not its direction."


def _groups(result: Result, tests: Tests) -> Iterator[str]:
    paired, noun = cells_of(result.data).pairs is not None, unit_noun(result.modelled)
    yield (
        f"Each node's mean curve and each edge's effect were compared between the "
        f"{'conditions' if paired else 'groups'} by the largest Welch statistic over blocks of "
        f"time, with {tests.n_draws:,} permutations of the labels "
        f"{'within' if paired else 'between'} {noun}s (Nichols and Holmes, 2002), corrected over "
        f"all {len(tests.findings)} comparisons (Westfall and Young, 1993)."
    )
