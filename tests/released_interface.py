"""The names that programs, flowgraphs and scripts use. tests/stored has the first release's."""

import contextlib
import functools
import inspect
import io
import re

import yaml

from gnuradio import mumimo
from gnuradio.mumimo.cli import main


def parameters(name):
    """Of a public function or class, with `*` before those that can only be given by keyword."""
    item = getattr(mumimo, name)
    if inspect.isclass(item) and inspect.isfunction(item.__init__):
        item = functools.partial(item.__init__, None)
    listed = inspect.signature(item).parameters.values()
    return [
        "*" * (each.kind == each.KEYWORD_ONLY) + each.name
        for each in listed
        if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
    ]


def grc_parameters(path):
    return [parameter["id"] for parameter in yaml.safe_load(path.read_text())["parameters"]]


def flags(command):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main([command, "--help"])
    return sorted(set(re.findall(r"^  (?:-\w, )?(--[\w-]+)", text.getvalue(), re.MULTILINE)))
