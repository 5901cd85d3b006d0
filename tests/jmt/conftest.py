import pytest

from qagg import InputError
from qagg.jmt.loading import read


@pytest.fixture
def saved(tmp_path):
    """Writes a model, or any text or bytes, to a file."""

    def save(content, name="model.jsimg"):
        content = content.text() if hasattr(content, "text") else content
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


@pytest.fixture
def imported(saved):
    return lambda content: read(saved(content))


@pytest.fixture
def refusal(imported):
    def message(content):
        with pytest.raises(InputError) as caught:
            imported(content)
        return str(caught.value)

    return message
