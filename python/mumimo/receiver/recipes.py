"""The named receivers: each a detector, an estimator and a schedule for the one turbo loop."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

from ..errors import InputError, check_choice
from .detectors.ep_qa import EpQaDetector
from .detectors.genie import GenieDetector
from .detectors.joint import JointDetector, LinearDetector
from .estimators.gmp import GmpEstimator, OracleGmpEstimator
from .estimators.learned import LearnedEstimator, PilotEstimator
from .estimators.oracle import KnownChannel
from .observation import Observation
from .turbo import Detector


@dataclass(frozen=True)
class Recipe:
    name: str
    summary: str
    detector: Callable[[Observation], Detector]
    estimator: Callable[[Observation], Any]  # as in estimators/
    iterations: int = 15  # at most; a recipe with 1 does not iterate
    damping: float = 1.0  # the weight of a new message
    beams: bool = False  # work in beam space if the array is calibrated
    oracle: str = ""  # the ground truth that it is given
    patient: bool = False  # skip the first decoding if it is hopeless
    overconfident: bool = False  # its LLRs can be too large to tell when it has converged
    turnable: bool = True  # it takes symbols at any phase, as phase tracking needs

    @property
    def works_on_grid(self) -> bool:
        """Whether it is made of parts that `GridReceiver` has too, for a channel that moves."""
        estimators = (LearnedEstimator, PilotEstimator, KnownChannel)
        return self.detector in (JointDetector, LinearDetector) and self.estimator in estimators


def _baseline(module: str, name: str) -> Callable[[Observation], Any]:
    """Importing numba takes half a second, so only those who use a baseline wait for it."""

    def make(frame: Observation) -> Any:
        return getattr(import_module(f".{module}", __package__), name)(frame)

    return make


_PDP = "the true PDP"
# The paper ran 15 iterations. One frame in some hundreds of its 16 x 8 system needs more.
_EP_QA_L = Recipe(
    "ep-qa-l",
    "the paper's receiver, which learns the PDP",
    EpQaDetector,
    GmpEstimator,
    iterations=25,
    damping=0.7,
    overconfident=True,
)
_EP_QA = replace(
    _EP_QA_L, name="ep-qa", summary="the paper's", estimator=OracleGmpEstimator, oracle=_PDP
)
_BP_MF = replace(
    _EP_QA,
    name="bp-mf",
    summary="belief propagation and mean field",
    detector=_baseline("baselines.mean_field_detector", "MeanFieldDetector"),
    estimator=_baseline("baselines.mean_field_estimators", "ExactEstimator"),
    damping=1.0,
    turnable=False,
)
_BUILT_IN = (
    Recipe(
        "ep-joint",
        "joint detection, learned beam-space prior",
        JointDetector,
        LearnedEstimator,
        damping=0.9,
        beams=True,
        patient=True,
    ),
    _EP_QA_L,
    _EP_QA,
    replace(
        _EP_QA,
        name="bp-ga",
        summary="belief propagation with Gaussian approximation",
        detector=_baseline("baselines.bp_ga", "BpGaDetector"),
        damping=0.8,
        turnable=False,
    ),
    _BP_MF,
    replace(
        _BP_MF,
        name="bp-mf-m",
        summary="bp-mf with a Markov channel model",
        estimator=_baseline("baselines.mean_field_estimators", "MarkovEstimator"),
    ),
    Recipe("lmmse", "pilots only, linear detection", LinearDetector, PilotEstimator, iterations=1),
    Recipe(
        "mfb",
        "the matched-filter bound",
        GenieDetector,
        KnownChannel,
        oracle="the true channel and the other users' symbols",
    ),
    Recipe(
        "known-channel",
        "ep-joint without estimation, a bound",
        JointDetector,
        KnownChannel,
        damping=0.9,
        oracle="the true channel",
    ),
)
RECIPES = {recipe.name: recipe for recipe in _BUILT_IN}


def find_recipe(receiver: str | Recipe) -> Recipe:
    if isinstance(receiver, Recipe):
        return receiver
    check_choice("receiver", receiver, RECIPES)
    return RECIPES[receiver]


def register_receiver(name: str, like: str = "ep-joint", **changes: Any) -> None:
    """Add a receiver that is `like` another but for its `detector`, `estimator`, `iterations`...

    The name then works wherever a built-in one does. docs/python.md has an example.
    """
    if name in (recipe.name for recipe in _BUILT_IN):
        raise InputError(f"{name} is a built-in receiver; choose another name")
    for key in changes:
        check_choice("part of a receiver", key, Recipe.__annotations__)
    RECIPES[name] = replace(find_recipe(like), **{"name": name, "summary": "registered", **changes})
