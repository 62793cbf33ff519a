"""What an editor and `help` show of the public names."""

import dataclasses
import doctest
import inspect
import typing

import gymnasium
import numpy as np
import pytest

import mumimo_agents
import mumimo_baselines
import mumimo_env
from mumimo_env.cell.api import FlatKeywords, FlatSettings, NRKeywords, NRSettings
from mumimo_env.envs.keywords import declared
from mumimo_env.envs.system import SOURCE_KEYWORDS
from mumimo_env.period import settings as period

PACKAGES = (mumimo_env, mumimo_baselines, mumimo_agents)
PUBLIC = {name: getattr(package, name) for package in PACKAGES for name in package.__all__}
WITH_EXAMPLES = [name for name, value in PUBLIC.items() if callable(value) and ">>>" in (value.__doc__ or "")]


def test_the_main_names_have_examples():
    main = {"MuMimoSchedEnv", "MuMimoCellEnv", "Problem", "evaluate", "make_policy", "load_channels", "train"}
    assert main < set(WITH_EXAMPLES)


@pytest.mark.parametrize("name", WITH_EXAMPLES)
@pytest.mark.slow
def test_a_docstrings_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {**PUBLIC, "np": np, "gymnasium": gymnasium, **{each.__name__: each for each in PACKAGES}}
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, None)
    assert doctest.DocTestRunner().run(example).failed == 0


def functions():
    for name, value in PUBLIC.items():
        bases = [base for base in getattr(value, "__mro__", ()) if base.__module__.startswith("mumimo_")]
        members = {
            f"{name}.{key}": each for base in bases for key, each in vars(base).items() if key[0] != "_"
        }
        for label, each in {name: value, **members}.items():
            function = getattr(each, "fget", getattr(each, "__func__", each))
            if inspect.isfunction(function):
                yield label, function


def test_no_public_function_returns_any():
    returns = {name: function.__annotations__.get("return", typing.Any) for name, function in functions()}
    assert len(returns) > 60
    assert [name for name, kind in returns.items() if kind is typing.Any] == []


@pytest.mark.parametrize(
    ("keywords", "settings"),
    [(period.Keywords, period.Settings), (FlatKeywords, FlatSettings), (NRKeywords, NRSettings)],
)
def test_the_settings_have_a_field_for_each_keyword(keywords, settings):
    fields = {field.name for field in dataclasses.fields(settings)}
    assert fields == {*declared(keywords), "scenario", "source"} - set(SOURCE_KEYWORDS)
