"""Past a limit comes a clear refusal, and no damaged file raises anything but mgsim's own error."""

import gzip
import json
import random
from contextlib import suppress
from pathlib import Path

import pytest

import mgsim
from mgsim.scenario.survey import survey
from mgsim.series.files import documents, source
from mgsim.series.files.layouts import delimited, green_button, grid, json_series, nem12
from tests.series import test_exports as layouts
from tests.series.exports import loaded, read, series, text
from tests.series.mutations import mutated, samples


@pytest.fixture
def small_limits(monkeypatch):
    monkeypatch.setattr(documents, "MAX_FILE_BYTES", 1_000_000)
    monkeypatch.setattr(documents, "MAX_FILES", 5)


def nested(content, depth):
    return nested(gzip.compress(content), depth - 1) if depth else content


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: gzip.compress(bytes(2_000_000)), "unpacks to more than the size limit of 1 MB"),
        (lambda: gzip.compress(b"1\n" * 300_000) * 2, "unpacks to more"),
        (lambda: layouts.zipped(a="1\n" * 300_000, b=gzip.compress(b"1\n" * 300_000)), "unpacks to more"),
        (lambda: layouts.zipped(**dict.fromkeys("abcdef", "1")), "limit of 5 files"),
        (lambda: nested(b"1", 5), "nesting limit"),
        (lambda: gzip.compress(b"time,kW\n" * 99)[:-9], "cannot be opened"),
        (lambda: "[" * 100_000, "nesting limit"),
        (lambda: '{"a":' * 41 + "1" + "}" * 41, "nesting limit"),
        (lambda: "<feed>" + "<a>" * 100_000, "nesting limit"),
        (lambda: '<!DOCTYPE a [<!ENTITY b "cc"><!ENTITY d "&b;&b;">]><feed>&d;</feed>', "defines entities"),
        (lambda: '<!DOCTYPE a [<!ENTITY b SYSTEM "own.txt">]><feed>&b;</feed>', "defines entities"),
        (lambda: json.dumps([{f"key {n}": 1} for n in range(999)]), "too many different keys"),
    ],
)
def test_past_a_limit(small_limits, make, words):
    with pytest.raises(mgsim.MgsimError, match=f"export.csv: .*{words}"):
        read(make())


HOURS = text("time,kW", layouts.ISO + ",{kw}", series())


@pytest.mark.parametrize(
    ("module", "limit", "content"),
    [
        (grid, "MAX_TABLES", HOURS * 3),
        (delimited, "MAX_COLUMNS", HOURS.replace("\n", ",1\n")),
        (delimited, "MAX_CELLS", HOURS),
        (json_series, "MAX_TABLES", json.dumps(dict.fromkeys("abc", layouts.VALUES))),
        (json_series, "MAX_TREE_BYTES", json.dumps(layouts.VALUES)),
        (green_button, "MAX_TREE_BYTES", layouts.green_button((1, 72, 1))),
        (nem12, "MAX_TABLES", layouts.nem12(*((nmi, "E1", "1") for nmi in "ABC"))),
        (nem12, "_MOST_HEADS", layouts.nem12(*[("A", "E1", "1")] * 3)),
    ],
    ids=range(8),
)
def test_each_layout_keeps_its_limits(monkeypatch, module, limit, content):
    monkeypatch.setattr(module, limit, 2)
    with pytest.raises(mgsim.MgsimError, match=r"export\.csv: .*limit of"):
        read(content)


def test_the_files_of_a_pattern_share_the_limit_on_size(monkeypatch):
    monkeypatch.setattr(source, "MAX_FILE_BYTES", len(HOURS) + 1)
    assert read(HOURS, name="a.csv") == read(HOURS, name="b.csv")
    with pytest.raises(mgsim.MgsimError, match=r"size limit .* in all"):
        loaded({"file": "*.csv"})


def test_an_archive_with_a_password():
    content = bytearray(layouts.zipped(a_csv=HOURS))
    content[content.index(b"PK\x01\x02") + 8] |= 1
    with pytest.raises(mgsim.MgsimError, match="password"):
        read(bytes(content))


@pytest.mark.parametrize("name", ["~nobody of this name/a.csv", "a" * 300, "pkg:__main__/a.csv"])
def test_a_name_that_is_no_path(name):
    with pytest.raises(mgsim.MgsimError, match=name[:9]):
        loaded({"file": name})


def test_brackets_in_the_texts_of_json_are_no_nesting():
    assert read(json.dumps({"note": '\\"' + "[" * 99, "unit": "Wh", "values": layouts.VALUES}))[0] == pytest.approx(
        layouts.KW
    )


def test_too_many_files_in_a_pattern(small_limits):
    for number in range(6):
        Path(f"{number}.csv").touch()
    with pytest.raises(mgsim.MgsimError, match="more than the limit of 5 files"):
        loaded({"file": "*.csv"})


def test_nothing_in_an_archive_is_written_to_disk(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    content = layouts.zipped(**{"../a": text("time,kW", layouts.ISO + ",{kw}", series()), "b/c": "x"})
    assert read(content)[0] == layouts.KW
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["export.csv", "scratch.zip"]
    assert not (tmp_path.parent / "a").exists()


@pytest.mark.parametrize("seed", range(4))
def test_a_damaged_file_raises_only_mgsim_s_error(seed):
    rng, refused, originals = random.Random(seed), 0, samples()
    for sample in originals * 8:
        try:
            read(
                mutated(sample, rng),
                rng.choice([{}, {"cumulative": True}, {"fill": 0}]),
                zone=rng.choice([None, "Europe/Berlin"]),
            )
        except mgsim.MgsimError:
            refused += 1
        with suppress(mgsim.MgsimError):
            survey("export.csv", {})
    assert 0 < refused < 8 * len(originals)
