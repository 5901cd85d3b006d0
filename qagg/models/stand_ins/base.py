"""What all stand-ins have in common."""


class StandIn:
    """The behaviour of a station that replaces a submodel. Subclasses are frozen dataclasses."""

    @property
    def tells_classes_apart(self) -> bool:
        """Whether a job's class makes a difference to it."""
        return False

    def check_classes(self, classes: tuple[str, ...]) -> None:
        """Raise InputError unless it can serve these classes, the ones that visit its station."""

    def for_classes(self, classes: tuple[str, ...]) -> "StandIn":
        """The same behaviour when only these of its classes come."""
        return self

    def capacity(self) -> float | None:
        """The most jobs a unit of time that it can pass in the long run, where that is known."""
        return None
