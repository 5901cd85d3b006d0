"""Cut a submodel out of its network: to replace it by one station, or to study it alone."""

from qagg.models.submodel.boundary import check_submodel, checked_submodels, key_of
from qagg.models.submodel.isolation import (
    cycles_of_a_pass,
    in_open_environment,
    nested_in,
    short_circuit,
)
from qagg.models.submodel.likeness import unlike_classes
from qagg.models.submodel.passages import Submodel
from qagg.models.submodel.replacement import replace_submodel, with_stand_in
from qagg.models.submodel.waiting_rooms import with_waiting_rooms

__all__ = [
    "Submodel",
    "check_submodel",
    "checked_submodels",
    "cycles_of_a_pass",
    "in_open_environment",
    "key_of",
    "nested_in",
    "replace_submodel",
    "short_circuit",
    "unlike_classes",
    "with_stand_in",
    "with_waiting_rooms",
]
