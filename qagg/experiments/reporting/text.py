"""Values as text."""

import math
from typing import Any

from qagg.experiments import passwords

_SIGNIFICANT = 5


def value_text(value: Any) -> str:
    """A value in full, as one would type it."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(value_text, value))}]"
    if isinstance(value, bool | None):
        return {True: "true", False: "false", None: "null"}[value]
    return str(value)


def number_text(value: Any, digits: int | None = None) -> str:
    """A result to `digits` decimals, or else to five significant digits."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return value_text(value)
    if isinstance(value, int) and not digits:
        return str(value) if abs(value) < 10**15 else f"about 10^{math.log10(abs(value)):.0f}"
    if digits is not None:
        return f"{value:z.{digits}f}"
    if 10**_SIGNIFICANT <= abs(value) < 1e15 or (value % 1 == 0 and abs(value) < 1e15):
        return f"{value:z.0f}"
    return f"{value:#.{_SIGNIFICANT}g}".removesuffix(".")


def power_text(log10: float) -> str:
    """A number such as 7.8e-499, from its logarithm."""
    mantissa, _, carry = f"{10 ** (log10 % 1):.1e}".partition("e")
    return f"{mantissa}e{math.floor(log10) + int(carry):+d}"


def half_width_text(width: float, digits: int | None = None) -> str:
    """A half-width, never rounded down to 0."""
    if digits is not None and width >= 0.5 * 10**-digits:
        return f"{width:.{digits}f}"
    return f"{width:.2g}" if width < 10 else f"{width:.0f}"


def printable(text: str) -> str:
    """`text` without control characters, which a terminal would obey, and without passwords."""
    text = passwords.masked(text)
    return "".join(letter if letter.isprintable() or letter == "\n" else " " for letter in text)
