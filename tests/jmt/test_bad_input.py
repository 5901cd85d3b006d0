"""Files that are broken, hostile or merely saved by another editor."""

import contextlib
from xml.etree.ElementTree import fromstring, tostring

import numpy as np
import pytest

import qagg
from qagg.jmt import document
from qagg.jmt.loading import read
from tests.jmt.files import Jsim, jmva, odds, single_queue

TEXT = single_queue().text()
BODY = TEXT.partition("\n")[2]
ENTITIES = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (TEXT[:500], "is broken XML"),
        ("", "the file is empty"),
        ("version https://git-lfs.example/spec", "is not XML"),
        (b"PK\x03\x04\x81\xff", "is not text"),
        (f'<!DOCTYPE a [<!ENTITY e0 "ha">{ENTITIES}]><archive>&e12;</archive>', "has a DTD"),
        ('<!DOCTYPE a [<!ENTITY e SYSTEM "times.txt">]><archive>&e;</archive>', "has a DTD"),
        ("<archive>&e;</archive>", "undefined entity"),
        ('<solutions><measure meanValue="1"/></solutions>', "holds only results"),
        ("<html/>", "holds no JMT model"),
        ("<sim/>", "no class has jobs or arrivals"),
        ("<a>" * 100, "past the limit of 64 levels"),
        (TEXT.replace(">0.5<", ">VAL02<"), "'Source': lambda is 'VAL02', which is not a number"),
        (TEXT.replace(">0.5<", ">0,5<"), "with a point for decimals"),
        (TEXT.replace(">0.5<", ">1_0<"), "is not a number"),
        (TEXT.replace(">0.5<", ">Infinity<"), "must be finite"),
        (single_queue().sink().text(), "'Sink': two <node> elements have this name"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_the_cause_is_named(refusal, content, cause):
    assert cause in refusal(content)


def test_a_file_past_the_limit_is_refused_unread(saved):
    with (path := saved("<")).open("r+b") as file:
        file.truncate(document.MAX_BYTES + 1)
    with pytest.raises(qagg.TooLargeError, match="the limit is 50,000,000"):
        qagg.load_jmt(path)


@pytest.mark.parametrize("declared", ["ISO-8859-1", "UTF-8"])
@pytest.mark.parametrize("encoding", ["latin-1", "utf-8", "utf-8-sig", "utf-16"])
def test_the_bytes_decide_the_encoding(saved, declared, encoding):
    text = f'\n<?xml version="1.0" encoding="{declared}"?>{BODY}'
    text = text.replace('name="Queue"', 'name="Attività"').replace('e="Queue"', 'e="Attività"')
    text = text.replace('target="Queue"', 'target="Attività"')
    text = text.replace('className="Attività"', 'className="Queue"')
    assert list(qagg.load_jmt(saved(text.encode(encoding))).index) == ["Attività"]


def test_legal_names_are_kept_and_the_others_listed(imported):
    names = ["M/M/1", "M_M_1", "disk ", "exit", "jobs", "<b>&", "Caffè 2"]
    model = Jsim(jobs="Source").source("Source", names, 0.1).sink()
    for name in names:
        model.queue(name, ["Sink"], 1)
    found = imported(model)
    assert list(found.model["stations"]) == [
        *("M_M_1_2", "M_M_1", "disk", "exit_2", "jobs", "b", "Caffè 2")
    ]
    assert found.changes == [
        "Renamed: 'jobs' to 'jobs_2', 'M/M/1' to 'M_M_1_2', 'disk ' to 'disk', "
        "'exit' to 'exit_2', '<b>&' to 'b'."
    ]


def rich_models():
    model = Jsim(x="Source", y=(2, "Think")).source("Source", ["Fork"], {"x": 0.1}).sink()
    model.fork("Fork", ["A", "B"], block=3).queue("A", ["Join"], 4, size=9, full="BAS blocking")
    model.queue("B", ["Join"], 4, kind="PSServer").join("Join", ["Switch"])
    routing = {"x": odds(Sink=1), "y": odds(Think=1)}
    model.switch("Switch", ["Sink", "Think"], {}, routing).delay("Think", ["Fork"], 1)
    model.region("Pool", ["B"], 4).measure("Utilization", "A", saved=[0.1, 0.2])
    yield model.what_if("NumberOfCustomer", Class="y", To=3, Steps=2).text()
    stations = {name: ("listation", {"a": (1, 2), "b": (1, 1)}) for name in ("CPU", "Disk")}
    solution = {("CPU", "a"): {"Throughput": 1}}
    analysis = {"type": "Population Mix", "className": "a", "values": "0;0.5"}
    yield jmva({"a": 1, "b": 1}, stations, analysis, [solution, solution])


@pytest.mark.parametrize("text", list(rich_models()), ids=["jsim", "jmva"])
def test_a_damaged_file_gives_a_model_or_a_message_and_never_a_traceback(saved, text):
    rng, words = np.random.default_rng(0), ["", "-1", "0", "null", "1e300", "A", "x", "Fork", "0.5"]
    outcomes = []
    for _ in range(150):
        root = fromstring(text)
        pairs = [(parent, child) for parent in root.iter() for child in parent]
        parent, child = pairs[rng.integers(len(pairs))]
        if rng.random() < 0.3:
            parent.remove(child)
        elif child.attrib and not (child.text or "").strip():
            child.set(rng.choice(list(child.attrib)), str(rng.choice(words)))
        else:
            child.text = str(rng.choice(words))
        with contextlib.suppress(qagg.InputError):
            outcomes.append(read(saved(tostring(root))))
    assert 0 < len(outcomes) < 150
