from pathlib import Path

import click
import pytest
from click.testing import CliRunner

import mvplug as mv
from mvplug.cli._plugin_options import norm_options, plugin_option, weight_options

FILE = str(Path(__file__).with_name("ten_lines.py"))
pytestmark = pytest.mark.usefixtures("registry")


@click.command()
@weight_options
@norm_options
@plugin_option
def command(weight, norm):
    click.echo(f"{weight!r} {norm!r}")


def run(*arguments):
    return CliRunner().invoke(command, arguments)


def test_defaults():
    assert run().output == "Weight('most-likely') Norm('spectral')\n"


@pytest.mark.parametrize(
    ("text", "value"), [("2.5", 2.5), ("[1, 2]", [1, 2]), ("true", True), ("a=b.csv", "a=b.csv")]
)
def test_values_are_json_or_else_text(text, value):
    result = run("--norm", "scaled-entry", "--norm-option", f"by={text}", "--plugin", FILE)
    assert f"Norm('scaled-entry', by={value!r})" in result.output


def test_mistakes_are_named():
    assert "write KEY=VALUE" in run("--weight-option", "price").output
    assert "given twice" in run("--norm-option", "by=1", "--norm-option", "by=2").output
    error = run("--plugin", FILE, "--weight", "priced", "--weight-option", "prize=1").exception
    assert isinstance(error, mv.InputError) and "Its options are: price" in str(error)
    assert "no plugin file absent.py" in str(run("--plugin", "absent.py").exception)
