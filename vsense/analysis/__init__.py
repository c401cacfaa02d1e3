"""Judging estimates and records: scores, optimality tests, fatigue, health checks and studies."""

from vsense.analysis.cycles import rainflow
from vsense.analysis.fatigue import Fatigue, FatigueSettings, total_fatigue
from vsense.analysis.optimality import optimality_tests
from vsense.analysis.scores import score
from vsense.analysis.verdict import Optimality

__all__ = [
    "Fatigue",
    "FatigueSettings",
    "Optimality",
    "optimality_tests",
    "rainflow",
    "score",
    "total_fatigue",
]
