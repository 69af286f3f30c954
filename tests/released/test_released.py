"""Whatever a release made public is still there, and is called in the same way. Each release has a file here."""

import ast
import inspect
import json
import sys
import tomllib
from pathlib import Path

import pytest
import typer

import glsymbolic as gl
from glsymbolic import cli

RELEASES = [tomllib.loads(path.read_text(encoding="utf-8")) for path in Path(__file__).parent.glob("*.toml")]
Parameter = inspect.Parameter


def released(table):
    entries = [entry for release in RELEASES for entry in release[table].items()]
    return pytest.mark.parametrize(("name", "was"), entries, ids=[name for name, _ in entries])


def broken_calls(was, now):
    """What a call that fitted the signature ``was``, as text, could trip over in the signature ``now``."""
    old = ast.parse(f"def f{was}: ...").body[0].args
    positional = [None] * (len(old.args) - len(old.defaults)) + old.defaults
    defaults = dict(zip([a.arg for a in old.args + old.kwonlyargs], positional + old.kw_defaults, strict=True))
    kinds = {parameter.kind for parameter in now.parameters.values()}
    in_order = [name for name, p in now.parameters.items() if p.kind is Parameter.POSITIONAL_OR_KEYWORD]
    if in_order[: len(old.args)] != [argument.arg for argument in old.args]:
        yield "the positional arguments differ"
    for given, kind in (old.vararg, Parameter.VAR_POSITIONAL), (old.kwarg, Parameter.VAR_KEYWORD):
        if given and kind not in kinds:
            yield f"{given.arg} is gone"
    for name, default in defaults.items():
        if name not in now.parameters:
            if Parameter.VAR_KEYWORD not in kinds:
                yield f"{name} is gone"
        elif default and ast.literal_eval(default) not in (..., now.parameters[name].default):
            yield f"the default of {name} differs"
    for name, p in now.parameters.items():
        is_required = p.default is p.empty and p.kind not in (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)
        if is_required and defaults.get(name, "new") is not None:
            yield f"{name} is now required"


@pytest.mark.parametrize(
    "now", [lambda b, a, *, c=1: 0, lambda a, b: 0, lambda a, b, *, c=2: 0, lambda a, b, *, c=1, d: 0]
)
def test_a_changed_signature_is_noticed(now):
    assert list(broken_calls("(a, b, *, c=1)", inspect.signature(now)))


@released("names")
def test_a_name_takes_the_arguments_that_it_took(name, was):
    first, _, member = name.partition(".")
    assert first in gl.__all__
    found = getattr(gl, first)
    if member:
        assert hasattr(found, member) or any(member in inspect.get_annotations(kind) for kind in found.__mro__)
        found = getattr(found, member, None)
    assert not was or list(broken_calls(was, inspect.signature(found))) == []


@released("flags")
def test_a_command_has_the_flags_that_it_had(name, was):
    command = typer.main.get_command(cli.app).commands[name]
    assert set(was) <= {flag for parameter in command.params for flag in parameter.opts}


def keys(value, prefix=""):
    if isinstance(value, list):
        return {key for item in value for key in keys(item, prefix)}
    inner = value.items() if isinstance(value, dict) else ()
    return {key for name, item in inner for key in {prefix + name} | keys(item, f"{prefix}{name}.")}


@released("json")
def test_a_command_prints_the_keys_that_it_printed(name, was, monkeypatch, capsys):
    monkeypatch.chdir(gl.example("cooling.xml").parent)
    monkeypatch.setattr(sys, "argv", ["glsymbolic", *name.split(), "--json"])
    with pytest.raises(SystemExit):
        cli.main()
    assert set(was) <= keys(json.loads(capsys.readouterr().out))


def test_errors_are_still_caught_by_what_caught_them():
    for kind, builtin in (gl.InputError, ValueError), (gl.InputTypeError, TypeError), (gl.TooLargeError, RuntimeError):
        assert issubclass(kind, builtin)
        assert issubclass(kind, gl.GLError)
