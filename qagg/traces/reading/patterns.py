"""Regular expressions over whole columns of text. A null cell matches nothing."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc


def matches(text: pa.ChunkedArray, pattern: str) -> np.ndarray:
    """Whether `pattern` is found in each cell."""
    return pc.match_substring_regex(text, pattern).fill_null(False).to_numpy()


def present(text: pa.ChunkedArray) -> np.ndarray:
    """Whether each cell is not null."""
    return text.is_valid().to_numpy()


def only(text: pa.ChunkedArray, wanted: np.ndarray) -> pa.ChunkedArray:
    """`text` with the other cells made null."""
    return text if wanted.all() else pc.if_else(pa.array(wanted), text, None)


def groups(text: pa.ChunkedArray, pattern: str) -> dict[str, pa.ChunkedArray]:
    """The named groups of `pattern`: empty where a group is unused, null where nothing matches."""
    found = pc.extract_regex(text, pattern)
    return {field.name: pc.struct_field(found, field.name) for field in found.type}


def filled(text: pa.ChunkedArray) -> np.ndarray:
    """Whether each cell has any text."""
    return pc.not_equal(text, "").fill_null(False).to_numpy()


def floats(text: pa.ChunkedArray) -> np.ndarray:
    """Cells known to be numerals with a decimal point or comma; 0 for those that are empty."""
    numerals = pc.replace_substring(only(text, filled(text)), ",", ".")
    return numerals.cast(pa.float64()).fill_null(0).to_numpy()


def looked_up(text: pa.ChunkedArray, table: dict[str, int], default: int) -> np.ndarray:
    """Each cell's entry in `table`."""
    places = pc.index_in(text, pa.array(list(table), pa.string())).fill_null(len(table))
    return np.array([*table.values(), default], np.int64)[places.to_numpy()]


def mostly(text: pa.ChunkedArray, pattern: str) -> bool:
    """Whether `pattern` is found in most of the first cells that are not null."""
    sample = text.drop_null()[:2000]
    return bool(2 * matches(sample, pattern).sum() > len(sample))


def folded(text: pa.ChunkedArray) -> pa.ChunkedArray:
    """Lower case, with full-width digits, no-break spaces and the like made plain."""
    if not pc.all(pc.string_is_ascii(text), min_count=0).as_py():
        text = pc.replace_substring(pc.utf8_normalize(text, "NFKC"), "\u2212", "-")
        text = pc.replace_substring_regex(text, "[\u200b-\u200f\ufeff]", "")
    return pc.utf8_lower(text)
