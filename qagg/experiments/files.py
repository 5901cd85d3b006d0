"""Writing files so that a crash leaves the old one or the new one, never half of either."""

import hashlib
import os
import re
import uuid
from pathlib import Path


def write(path: Path, content: str | bytes) -> None:
    """Replace `path` with `content` in one step, making its folder if need be."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        draft.write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def slug(text: str) -> str:
    """A safe file name for users' text. Texts that had to be changed stay distinct."""
    safe = re.sub(r"[^A-Za-z0-9_+-]+", "-", text).strip("-")[:60]
    if safe == text:
        return safe
    return f"{safe}-{hashlib.sha256(text.encode(errors='replace')).hexdigest()[:6]}".lstrip("-")
