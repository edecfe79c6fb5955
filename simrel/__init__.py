"""Simulate, solve and cross-check repairable standby systems."""

import os
import sys
from importlib import import_module, util
from types import ModuleType
from typing import TYPE_CHECKING, Any

from simrel.version import __version__ as __version__

if TYPE_CHECKING:
    from simrel.errors import InputError as InputError
    from simrel.errors import NoAnswerError as NoAnswerError
    from simrel.errors import SimrelError as SimrelError
    from simrel.errors import SimrelWarning as SimrelWarning
    from simrel.model.description import Branch as Branch
    from simrel.model.description import Crew as Crew
    from simrel.model.description import CrewFailure as CrewFailure
    from simrel.model.description import CrewRest as CrewRest
    from simrel.model.description import Diagram as Diagram
    from simrel.model.description import Event as Event
    from simrel.model.description import FailureMode as FailureMode
    from simrel.model.description import Group as Group
    from simrel.model.description import Job as Job
    from simrel.model.description import Maintenance as Maintenance
    from simrel.model.description import Plant as Plant
    from simrel.model.description import PlantCrew as PlantCrew
    from simrel.model.description import PlantSwitch as PlantSwitch
    from simrel.model.description import ProofTest as ProofTest
    from simrel.model.description import Repair as Repair
    from simrel.model.description import Replacement as Replacement
    from simrel.model.description import Stage as Stage
    from simrel.model.description import State as State
    from simrel.model.description import Stock as Stock
    from simrel.model.description import Switch as Switch
    from simrel.model.description import System as System
    from simrel.model.description import UnitKind as UnitKind
    from simrel.model.description import Units as Units
    from simrel.model.loading import load as load
    from simrel.model.saving import save as save
    from simrel.present.formula_study import formula as formula
    from simrel.present.pictures.diagrams import draw as draw
    from simrel.present.pictures.plotting import plot as plot
    from simrel.present.report import report as report
    from simrel.study.checking import check as check
    from simrel.study.claims.verifying import verify as verify
    from simrel.study.decisions import breakeven as breakeven
    from simrel.study.decisions import compare as compare
    from simrel.study.decisions import optimize as optimize
    from simrel.study.decisions import sensitivity as sensitivity
    from simrel.study.decisions import sweep as sweep
    from simrel.study.fitting import fit as fit
    from simrel.study.own_processes import start_run as start_run
    from simrel.study.raw_samples import sample_lifetimes as sample_lifetimes
    from simrel.study.raw_samples import sample_outages as sample_outages
    from simrel.study.results import Result as Result
    from simrel.study.simulating import simulate as simulate
    from simrel.study.solving import solve as solve
    from simrel.study.stored import load_result as load_result
    from simrel.study.tracing import trace as trace
    from simrel.study.uncertainty.propagating import uncertainty as uncertainty

# Loaded on first use, so that `simrel --help` waits for nothing.
_EXPORTS = {
    "errors": ["InputError", "NoAnswerError", "SimrelError", "SimrelWarning"],
    "model.description": [
        *["Crew", "CrewFailure", "CrewRest", "Diagram", "Repair", "Replacement"],
        *["Stage", "State", "Switch", "System", "Units"],
        *["Plant", "UnitKind", "FailureMode", "Group", "Job", "Maintenance", "ProofTest"],
        *["PlantCrew", "PlantSwitch", "Stock", "Event", "Branch"],
    ],
    "model.loading": ["load"],
    "model.saving": ["save"],
    "study.own_processes": ["start_run"],
    "study.raw_samples": ["sample_lifetimes", "sample_outages"],
    "study.stored": ["load_result"],
    "study.tracing": ["trace"],
    "study.checking": ["check"],
    "study.claims.verifying": ["verify"],
    "present.formula_study": ["formula"],
    "study.decisions": ["breakeven", "compare", "optimize", "sensitivity", "sweep"],
    "study.fitting": ["fit"],
    "present.pictures.plotting": ["plot"],
    "present.pictures.diagrams": ["draw"],
    "present.report": ["report"],
    "study.results": ["Result"],
    "study.simulating": ["simulate"],
    "study.solving": ["solve"],
    "study.uncertainty.propagating": ["uncertainty"],
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'simrel' has no attribute {name!r}")
    return getattr(import_module(f"simrel.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def _load_solvers() -> ModuleType:
    """Loads the `analytic` folder beside this one by its path, as the name may be the user's."""
    name = f"{__name__}._analytic"
    if name not in sys.modules:
        folder = os.path.join(os.path.dirname(__path__[0]), "analytic")
        spec: Any = util.spec_from_file_location(name, os.path.join(folder, "__init__.py"))
        if os.path.isfile(spec.origin):
            sys.modules[name] = util.module_from_spec(spec)
            spec.loader.exec_module(sys.modules[name])
        if f"{name}.importing" not in sys.modules:
            sys.modules.pop(name, None)
            raise ImportError(
                f"simrel's solvers belong in {folder}, but they are missing, or another package "
                "named analytic has replaced them. Install simrel again."
            )
    return sys.modules[name]


try:
    _analytic = _load_solvers()
except BaseException:
    from simrel import exits

    # The command runs this file before `__main__` can choose its exit status.
    if exits.is_command():
        with exits.accidents_reported():
            raise
    raise
