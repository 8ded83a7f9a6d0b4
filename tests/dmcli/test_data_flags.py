"""Any command gets the flags for data, and advice is spelled for the place where it is read."""

import re

import pytest
import typer
from typer.testing import CliRunner

from dmcli.data_flags import DataFlags, with_data_flags
from dmcli.flags import flag_of
from dmcore import InputError
from dmcore.base.spelling import as_flags
from dmcore.data import Dialect, read_events, read_losses, read_prices


def test_a_command_gets_the_data_flags_beside_its_own(tmp_path):
    path, app, seen = tmp_path / "prices.csv", typer.Typer(), []
    path.write_text("Date;A\n01/02/2020;100\n02/02/2020;90\n03/02/2020;80\n")

    @app.command()
    @with_data_flags
    def command(*, model: str, data: DataFlags, quiet: bool = False):
        seen.extend([model, quiet, data.read().values.tolist()])

    words = ["model.toml", str(path), "--prices", "--horizon", "2", "--date-order", "dmy", "--quiet"]
    CliRunner().invoke(app, words, catch_exceptions=False)
    assert seen == ["model.toml", True, [[0.2]]]


@pytest.mark.parametrize(
    ("reader", "text", "keywords", "flag", "keyword"),
    [
        (read_losses, "a;b\n1.234;1\n", {}, "--decimal ','", "dialect=Dialect(decimal=',')"),
        (read_losses, "0,1\n2.5,3\n", {}, "--header 0", "dialect=Dialect(header=0)"),
        (read_losses, "a,b\n1,2\n", {"columns": "c"}, "--columns names", "`columns` names"),
        (read_prices, "a\n1\n2\n", {"price_column": "c"}, "--price-column names", "`price_column` names"),
        (read_prices, "a\n1\n-2\n", {}, "leave out --prices", "use `read_losses`"),
        (read_events, "year,amount\n2020,1\n2021,2\n", {}, "--period 1Y", "period='1Y'"),
    ],
)
def test_advice_names_a_flag_or_a_keyword(tmp_path, reader, text, keywords, flag, keyword):
    path = tmp_path / "data.csv"
    path.write_text(text)
    with pytest.raises(InputError, match=re.escape(keyword)) as refusal:
        reader(path, **keywords)
    assert "--" not in refusal.value.message
    with as_flags(flag_of), pytest.raises(InputError, match=re.escape(flag)):
        reader(path, **keywords)


def test_advice_in_python_works_as_typed(tmp_path):
    path = tmp_path / "data.csv"
    path.write_text("a;b\n1.234;1\n")
    with pytest.raises(InputError) as refusal:
        read_losses(path)
    advice = re.findall(r"(dialect=\S+) if it is ([\d.]*\d)", str(refusal.value))
    assert len(advice) == 2
    for typed, value in advice:
        keywords = eval(f"dict({typed})", {"Dialect": Dialect})
        assert read_losses(path, **keywords).values[0, 0] == float(value)


def read(tmp_path, text, words):
    path, app, seen = tmp_path / "data.csv", typer.Typer(), []
    path.write_text(text)

    @app.command()
    @with_data_flags
    def command(*, data: DataFlags):
        seen.append(data.read())

    CliRunner().invoke(app, [str(path), *words.split()], catch_exceptions=False)
    return seen[0].values.tolist()


LINES = "Year,Line,Amount\n1,a,5\n1,b,-999\n3,b,7\n3,c,2\n"


@pytest.mark.parametrize(
    ("words", "rows"),
    [
        ("--gains --missing -999", [[-5], [-7], [-2]]),
        ("--returns --where Line=a --where line=c", [[-5], [-2]]),
        ("--where Line=b --where Year=3 --periods 4", [[0], [0], [7], [0]]),
        ("--events --periods 3 --missing -999 --types b,c", [[0, 0], [0, 0], [7, 2]]),
    ],
)
def test_flags_on_the_content(tmp_path, words, rows):
    assert read(tmp_path, LINES, words) == rows


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--where Line", "like Line=Fire"),
        ("--prices --gains", "--gains does not"),
        ("--gains --returns", "Keep one"),
    ],
)
def test_flags_that_cannot_hold(tmp_path, words, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, LINES, words)
