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
from mumimo_env.cell.api import NetworkSettings, NRSettings
from mumimo_env.envs.keywords import checked, declared, defaults, keyword, whole_number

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


def test_one_new_field_is_a_keyword_with_its_check_its_default_and_its_help():
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class WithBudget(NetworkSettings):
        budget: int = keyword("The most grants in a slot.", whole_number(1, 64), 16)

    assert str(declared(WithBudget)["budget"]).endswith("a whole number from 1 to 64. The default is 16.")
    assert (defaults(WithBudget)["budget"], checked(WithBudget, {"budget": 3})) == (16, {"budget": 3})
    with pytest.raises(ValueError, match="budget must be a whole number from 1 to 64"):
        checked(WithBudget, {"budget": 65})


def test_the_network_takes_or_explains_every_keyword_of_the_5g_cell():
    assert (
        declared(NRSettings).keys() - declared(NetworkSettings).keys()
        == NetworkSettings.replaced_keywords.keys()
    )
