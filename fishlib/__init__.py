"""Harvesting and population models, written once and analysed in every way."""

from fishlib.core.calls import ConvergenceError
from fishlib.core.datasets import data_path, load_data
from fishlib.core.model import Flow, Map
from fishlib.core.problem import Problem, Solution
from fishlib.core.schedules import Rule, Season, Steps
from fishlib.fishery.fitting import FisheryFit, fit_fishery
from fishlib.fishery.tables.reader import read_table
from fishlib.numerics.estimation.uncertainty import IdentifiabilityWarning
from fishlib.tools.equilibria import equilibria
from fishlib.tools.evaluation import evaluate
from fishlib.tools.fitting import Fit, fit
from fishlib.tools.golden_rule import golden_rule
from fishlib.tools.matrices import StableStructure, leslie, stable_structure
from fishlib.tools.observers import (
    linearize,
    observability_rank,
    observer_gain,
    reachability_rank,
)
from fishlib.tools.optimization import optimize, scenarios
from fishlib.tools.scanning import scan
from fishlib.tools.simulation import simulate

__all__ = [
    "ConvergenceError",
    "FisheryFit",
    "Fit",
    "Flow",
    "IdentifiabilityWarning",
    "Map",
    "Problem",
    "Rule",
    "Season",
    "Solution",
    "StableStructure",
    "Steps",
    "data_path",
    "equilibria",
    "evaluate",
    "fit",
    "fit_fishery",
    "golden_rule",
    "leslie",
    "linearize",
    "load_data",
    "observability_rank",
    "observer_gain",
    "optimize",
    "reachability_rank",
    "read_table",
    "scan",
    "scenarios",
    "simulate",
    "stable_structure",
]
