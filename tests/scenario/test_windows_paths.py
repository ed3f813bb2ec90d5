import tomllib
from pathlib import Path

import pytest

from mgsim.scenario.loading import parse_setting, read_text


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (r"\\server\share\load.csv", r"\\server\share\load.csv"),
        (r"\\\\server\\share\\load.csv", r"\\server\share\load.csv"),
        (r"\\server/share/load.csv", r"\\server/share/load.csv"),
        (r"\\?\C:\data\load.csv", r"\\?\C:\data\load.csv"),
        (r"\\data\\load.csv", r"\data\load.csv"),
        (r"C:\users\new\table.csv", r"C:\users\new\table.csv"),
        (r"data\\z\u00e4hler.csv", "data\\zähler.csv"),
    ],
)
def test_a_path_means_what_was_typed_in_a_file_and_in_a_setting(typed, meant):
    Path("site.toml").write_text(f'file = "{typed}"')
    assert tomllib.loads(read_text(Path("site.toml"))) == {"file": meant}
    assert parse_setting(f'pv.roof.weather="{typed}"') == ("pv.roof.weather", meant)
    assert parse_setting(f'series.sun={{ file = "{typed}" }}') == ("series.sun", {"file": meant})
