"""How a result key is spelled. The command line reads this before it needs NumPy."""


def result_key(measure: str, *names: str) -> str:
    """The key of `measure` for the whole network, for one name, or for a station and a class."""
    return ".".join((measure, *names))


def is_of_class_at_station(key: str) -> bool:
    """Whether `result_key` made `key` of a station and a class. No name holds a dot."""
    return key.count(".") == 2
