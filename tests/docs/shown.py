"""Whether a command printed what the manual shows.

In what is shown, `...` stands for anything. A number must be right to 1 in its last digit, and a
simulated one, written with its interval as `1.05 ±0.01`, must have an interval that meets ours.
"""

import re
from decimal import Decimal

NUMBER = r"[-+]?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?"
VALUE = re.compile(rf"({NUMBER})(?: ±({NUMBER}))?")


def missing(shown, output, slack=0.0):
    """The parts of `shown` that `output` lacks.

    Numbers may also be off by the share `slack`, and percentages by that many points.
    """
    parts = map(_tidy, re.split(r"\n|\.\.\.", shown))
    return [part for part in parts if not _occurs(part, _tidy(output), slack)]


def _tidy(text):
    return " ".join(re.sub("─+", "─", text).split())


def _occurs(part, output, slack):
    words, values = VALUE.split(part)[::3], list(VALUE.finditer(part))
    start = r"(?<![\d.+-])" if VALUE.match(part) else ""
    pattern = start + VALUE.pattern.join(map(re.escape, words))
    for found in re.finditer(f"(?={pattern})", output):
        printed = zip(found.groups()[::2], found.groups()[1::2], strict=True)
        if all(_agrees(value, *other, slack) for value, other in zip(values, printed, strict=True)):
            return True
    return False


def _agrees(shown, number, half_width, slack):
    value, printed = _read(shown[1]), _read(number)
    gap = float(abs(value - printed))
    if shown[2]:
        return half_width is not None and gap <= float(_read(shown[2]) + _read(half_width))
    places = -value.as_tuple().exponent
    scale = 100 if shown.string.startswith("%", shown.end()) else float(abs(value))
    return gap <= max(1.001 * 10.0**-places if places else 0, slack * scale)


def _read(number):
    return Decimal(number.replace(",", ""))
