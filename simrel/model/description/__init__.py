"""Models as users write them: typed objects with the same keys as a model file.

A number may be an expression in a string. A law is a string, a fixed time, or a scipy
distribution.
"""

from simrel.model.description.common import FIRST_FORMAT, PLANT_FORMAT, LawLike, Number, Origin
from simrel.model.description.plants import (
    Branch,
    Event,
    FailureMode,
    Group,
    Job,
    Maintenance,
    Plant,
    PlantCrew,
    PlantSwitch,
    ProofTest,
    Stock,
    UnitKind,
)
from simrel.model.description.systems import (
    Crew,
    CrewFailure,
    CrewRest,
    Diagram,
    Repair,
    Replacement,
    Stage,
    State,
    Switch,
    System,
    Units,
)

Description = System | Diagram | Plant

__all__ = [
    "FIRST_FORMAT",
    "PLANT_FORMAT",
    "Branch",
    "Crew",
    "CrewFailure",
    "CrewRest",
    "Description",
    "Diagram",
    "Event",
    "FailureMode",
    "Group",
    "Job",
    "LawLike",
    "Maintenance",
    "Number",
    "Origin",
    "Plant",
    "PlantCrew",
    "PlantSwitch",
    "ProofTest",
    "Repair",
    "Replacement",
    "Stage",
    "State",
    "Stock",
    "Switch",
    "System",
    "UnitKind",
    "Units",
]
