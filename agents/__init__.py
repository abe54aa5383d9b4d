"""ContsRTP's aggregator and its judge: policies, the daily solver, and studies."""

from .policies.mismatch import ModelMismatchWarning
from .policies.policy import Policy
from .policies.registry import make_policy
from .study.evaluate import evaluate
from .study.results import Results

__all__ = ["ModelMismatchWarning", "Policy", "Results", "evaluate", "make_policy"]
