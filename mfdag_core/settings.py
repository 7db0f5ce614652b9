"""Everything that decides a fit besides the data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral

from mfdag_core.errors import InputError, check_amount, check_choice, check_count
from mfdag_core.graph.constraints import Constraints

STARTS = ("warm", "cold")
NOISE_MODELS = ("auto", "equal", "free")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The arguments of `fit`, checked apart from the method's name. `fit` documents each."""

    k: int | Mapping[str, int] | None = None
    lam: float | None = None
    method: str = "search"
    noise: str = "auto"
    same_units: bool = False
    constraints: Constraints = field(default_factory=Constraints)
    log: Sequence[str] = ()
    threshold: float = 0.3
    max_iter: int = 100
    start: str = "warm"
    max_lag: float | None = None
    background: bool = True
    hidden_driver: bool | None = None
    keep_wild: bool = False

    def __post_init__(self) -> None:
        check_choice("noise", self.noise, NOISE_MODELS)
        if self.method == "paper" and self.noise == "free":
            raise InputError(
                "The paper's method assumes equal noise. Use the search method for free noise."
            )
        check_choice("start", self.start, STARTS)
        if self.start == "cold" and self.method != "paper":
            raise InputError(
                "Only the paper's method can start cold. Choose that method, or the warm start."
            )
        if not isinstance(self.constraints, Constraints):
            raise InputError("constraints has the wrong type. Pass Constraints(tiers=..., ...).")
        k = self.k
        if isinstance(k, Mapping):
            k = {str(name): check_count(f"K of node {name!r}", n) for name, n in k.items()}
        elif k is not None:
            k = check_count("k", k)
        checked = {
            "k": k,
            "lam": None if self.lam is None else check_amount("lam", self.lam),
            "max_lag": None if self.max_lag is None else check_amount("max_lag", self.max_lag),
            "background": bool(self.background),
            "hidden_driver": None if self.hidden_driver is None else bool(self.hidden_driver),
            "keep_wild": bool(self.keep_wild),
            "same_units": bool(self.same_units),
            "log": tuple(
                map(str, [self.log] if isinstance(self.log, str | Integral) else self.log)
            ),
            "threshold": check_amount("threshold", self.threshold),
            "max_iter": check_count("max_iter", self.max_iter),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
