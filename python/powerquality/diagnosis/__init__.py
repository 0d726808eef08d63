# SPDX-License-Identifier: GPL-3.0-or-later
"""What an event was: phases, type, cause, direction and distance. See docs/diagnosis.md."""

from .classifier import EventClassifier
from .explainer import Explainer

__all__ = ["EventClassifier", "Explainer"]
