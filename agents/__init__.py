"""ContsRTP's aggregator and its judge: policies, the daily solver, and studies."""

from .policies.mismatch import ModelMismatchWarning
from .policies.policy import Policy
from .policies.registry import make_policy

__all__ = ["ModelMismatchWarning", "Policy", "make_policy"]
