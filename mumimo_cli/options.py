"""Options that several commands share."""

import functools
import inspect
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
import typer

from mumimo_baselines.sweeps import NO_RANGE_OF_TWO, can_sweep
from mumimo_cli.typed import names, number_option, numbers, one_number
from mumimo_env import checks
from mumimo_env.environments import ENVIRONMENTS, env_ids, environment_of
from mumimo_env.envs.keywords import Keyword, Values, declared
from mumimo_env.envs.system import MODEL_KEYWORDS, SYSTEM

Scenario = Annotated[
    str,
    typer.Option(help=f"One of {', '.join(env_ids())}.", parser=lambda text: text.lower(), metavar="NAME"),
]
Jobs = Annotated[int, number_option("The number of processes to use, or -1 for one per core.")]
Seed = Annotated[
    int | None, number_option("The first episode's seed. The default is the split's first seed.")
]
Split = Annotated[
    str | None,
    typer.Option(
        help="Which instances to play: test (the default) or validation. A file also has train and all."
    ),
]
ChannelFiles = Annotated[
    list[str],
    typer.Argument(help="A .npy, .npz, .mat, HDF5 or text file; or a folder, a glob or several files."),
]

POLICY_HELP = (
    "A policy is a built-in name, agent, agent-best32, a checkpoint or run folder, file.py:callable, "
    "module:callable, or a Stable-Baselines3 model.zip or model.zip+vecnormalize.pkl."
)


def one_or_all(files: list[str]) -> str | list[str]:
    """A lone file's name, or else the list, since only a list of files gets an axis of its own."""
    return files if len(files) > 1 else files[0]


def _number_or_list(name: str, text: str, kind: type = float) -> object:
    found = numbers(name, text, kind)
    return found if len(found) > 1 else found[0]


def _range(name: str, text: str) -> object:
    """Like `_number_or_list`, but low..high gives a tuple, which is never a sweep."""
    return tuple(numbers(name, text.replace("..", ","))) if ".." in text else _number_or_list(name, text)


def _count_or_word(name: str, text: str) -> int | str:
    return text if text.isalpha() else one_number(name, text, int)


def _counts_or_words(name: str, text: str) -> object:
    parts = re.split(r"([A-Za-z]{2,})", text)  # one letter is an exponent
    found = [
        each
        for part in parts
        if part.strip(", []")
        for each in ([part] if part.isalpha() else numbers(name, part, int))
    ]
    return found[0] if len(found) == 1 else found


def _counts_or_variable(name: str, text: str) -> object:
    return text if re.match(r"[^\W\d]|/", text) else numbers(name, text, int)


_REPEATABLE = ("channels", "rx_antennas", "variable")  # with those for which a command takes a list
_POWER = Values("a number", kind="number")
_POWERS = {
    "tx_power_dbm": Keyword(
        "The transmit power. With --noise-dbm it replaces --snr-db. A network needs no --noise-dbm, and "
        "its default is 44.",
        _POWER,
        panel=SYSTEM,
    ),
    "noise_dbm": Keyword("The noise power at a receive antenna.", _POWER, panel=SYSTEM),
}


def keywords_of(*env_ids: str) -> dict[str, Keyword]:
    """The keywords of these environments as options. Where several differ in one, its help has them all."""
    versions: dict[str, dict[str, Keyword]] = defaultdict(dict)
    for env_id in env_ids:
        for name, keyword in declared(ENVIRONMENTS[env_id].settings_type).items():
            if str(keyword) not in map(str, versions[name].values()):
                versions[name][ENVIRONMENTS[env_id].label] = keyword
    options = {name: _with_other_versions(by_label) for name, by_label in versions.items()}
    meaning = "What your own function sees. A model finds its own."
    return options | {"interface": replace(options["interface"], meaning=meaning)}


def _with_other_versions(by_label: Mapping[str, Keyword]) -> Keyword:
    (_, first), *others = by_label.items()
    notes = []
    for label, other in others:
        new = [sentence for sentence in re.split(r"(?<=\.) ", str(other)) if sentence not in str(first)]
        notes.append(f"In {label}: {' '.join(new)}")
    return replace(first, remark=" ".join(notes))


ALL = keywords_of(*ENVIRONMENTS)


def environment_options(
    keywords: Mapping[str, Keyword], file_only: bool = False, sweeps: bool = False, **lists: str
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command the environment's keywords as options; it receives those given as `env`.

    `lists` names the keywords for which this command takes a list, and says what a list means. With
    `sweeps`, every number may be a list. Repeating its option adds to the list, unless two are a range.
    """
    offered = {
        name: keyword
        for name, keyword in {**keywords, **(_POWERS if "snr_db" in keywords else {})}.items()
        if keyword.panel and not (file_only and name in (*MODEL_KEYWORDS, "channels", "split_axis"))
    }
    readers = {
        name: _reader(keyword, name in lists or (sweeps and can_sweep(name, keyword)))
        for name, keyword in offered.items()
    }
    swept = [
        name
        for name, each in offered.items()
        if sweeps and can_sweep(name, each) and each.values.kind != "range"
    ]
    repeatable = {*lists, *_REPEATABLE, *swept}

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def with_options(**arguments: Any) -> None:
            env = {name: value for name in offered if (value := arguments.pop(name)) not in (None, [])}
            for name, value in env.items():
                env[name] = readers[name](name, ",".join(value) if isinstance(value, list) else value)
            command(**arguments, env=_with_snr(env, _keywords_of_scenario(arguments.get("scenario"))))

        own = [each for each in inspect.signature(command).parameters.values() if each.name != "env"]
        own += [
            _option(name, keyword, name in repeatable, lists.get(name, ""))
            for name, keyword in offered.items()
        ]
        with_options.__signature__ = inspect.Signature(own)  # type: ignore[attr-defined]
        with_options.__annotations__ = {parameter.name: parameter.annotation for parameter in own}
        return with_options

    return decorate


def _reader(keyword: Keyword, takes_list: bool) -> Callable[[str, str], object]:
    """The function that reads an option's text, which it gets after the keyword's name."""
    kind = keyword.values.kind
    if kind == "text":
        return lambda _, text: names([text]) if takes_list else text
    if kind == "whole or word":
        return _counts_or_words if takes_list else _count_or_word
    if kind == "range":
        return _range
    if kind == "counts":
        return _counts_or_variable
    return functools.partial(
        _number_or_list if takes_list else one_number, kind=int if kind == "whole" else float
    )


def _option(name: str, keyword: Keyword, is_repeatable: bool, more_help: str) -> inspect.Parameter:
    text = re.sub(
        r"\[(\S+), (\S+)\]", r"\1..\2", f"{keyword} {keyword.remark} {more_help}"
    )  # as a range is typed here
    metavar = "N" if keyword.is_numeric else "TEXT"
    option = typer.Option(help=text, rich_help_panel=keyword.panel, show_default=False, metavar=metavar)
    annotation = Annotated[list[str] | None, option] if is_repeatable else Annotated[str | None, option]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _keywords_of_scenario(scenario: str | None) -> Collection[str]:
    """The keywords that a scenario's environment takes, or refuses with advice of its own."""
    if scenario not in env_ids():
        return ()
    settings_type = environment_of(str(scenario)).settings_type
    return (*declared(settings_type), *settings_type.replaced_keywords)


def check_options(scenario: str, env: Mapping[str, Any]) -> None:
    """The options of all environments are offered, so say which one an option belongs to."""
    own = _keywords_of_scenario(scenario) or env
    for name in env:
        for environment in ENVIRONMENTS.values():
            if name in declared(environment.settings_type) and name not in own:
                option = name.replace("_", "-")
                scenarios = ", ".join(environment.scenarios)
                raise ValueError(
                    f"--{option} is for {environment.label}; give --scenario as one of {scenarios}"
                )


def ranges_as_points(env: dict[str, Any]) -> dict[str, Any]:
    """`env` for a `Sweep`, which would take some keywords' ranges for two points."""
    return env | {name: [env[name]] for name in NO_RANGE_OF_TWO if isinstance(env.get(name), tuple)}


def one_snr(env: dict[str, Any]) -> dict[str, Any]:
    """`env` with a single checked SNR, for a command that takes no list of SNRs."""
    if "snr_db" not in env:
        return env
    return {**env, "snr_db": checks.number("snr_db", env["snr_db"], *checks.SNR_DB_LIMITS)}


def _with_snr(env: dict[str, Any], own: Collection[str]) -> dict[str, Any]:
    """`env` with an SNR for its two powers, unless the environment's `own` keywords have the first."""
    if "tx_power_dbm" in own:
        if "noise_dbm" in env:
            raise ValueError("a network takes no --noise-dbm: its noise follows from --bandwidth-mhz")
        return env
    power, noise = env.pop("tx_power_dbm", None), env.pop("noise_dbm", None)
    if power is None and noise is None:
        return env
    if power is None or noise is None or "snr_db" in env:
        raise ValueError("give either --snr-db, or both --tx-power-dbm and --noise-dbm")
    if isinstance(power, list) and isinstance(noise, list):
        raise ValueError("--tx-power-dbm and --noise-dbm are both lists, but only one can be swept at a time")
    return {**env, "snr_db": np.subtract(power, noise).tolist()}
