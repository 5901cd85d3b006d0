"""The font of every diagram. It comes with matplotlib, so text is as wide on every machine."""

import functools
import unicodedata
from importlib.util import find_spec
from pathlib import Path

from PIL import ImageFont

from qagg.drawing.diagram import Label

# The fonts after the first are no wider, so text fits where a viewer lacks it.
FAMILY = "DejaVu Sans, Verdana, Helvetica, Arial, sans-serif"
LINE_HEIGHT = 14.0
_MEASURING_SIZE = 100


def size(label: Label) -> float:
    return 11.5 if label.bold else 10.5


def width(label: Label) -> float:
    """The room that `label` needs. The font lacks the wide scripts, whose signs are square."""
    narrow = "".join(sign for sign in label.text if unicodedata.east_asian_width(sign) not in "WF")
    measured = font(label.bold, _MEASURING_SIZE).getlength(narrow) / _MEASURING_SIZE
    return (measured + len(label.text) - len(narrow)) * size(label)


@functools.cache
def font(bold: bool, pixels: float) -> ImageFont.FreeTypeFont:
    # Importing matplotlib would take longer than all the drawing.
    folder = Path(find_spec("matplotlib").origin).parent  # type: ignore[union-attr,arg-type]
    name = "DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf"
    return ImageFont.truetype(folder / "mpl-data" / "fonts" / "ttf" / name, pixels)
