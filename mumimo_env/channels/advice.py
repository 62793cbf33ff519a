"""What to suggest when channels cannot be loaded. Whatever is suggested has been checked to fit."""

import re

from mumimo_env import checks
from mumimo_env.channels.axes import NAMES, Axis, names_of, parse_axes, quoted
from mumimo_env.channels.choice import Contents
from mumimo_env.channels.layout import Fit, fits
from mumimo_env.channels.tree import NUMBERS
from mumimo_env.channels.variables import Variable, entries_of

_EXAMPLES = {  # each says whose order it is, so that none is pasted blindly
    "user tx": "if each row is a user with one antenna",
    "tx user": "if each column is a user",
    "user rx tx": "for one matrix per user",
    "drop user tx": "for users with one antenna, if draws come first",
    "drop user rx tx": "if draws come first",
    "user rx tx drop": "from DeepMIMO or QuaDRiGa",
    "drop user rx drop tx drop drop": "from Sionna",
    "rx tx": "for users stacked by rows",
    "drop rx tx": "for users stacked by rows, if draws come first",
}
_LAST_RESORTS = {
    "drop user rx tx drop": "if draws come first and subcarriers last",
    **{"drop " * count + "user rx tx": "if the last three are those" for count in range(2, 7)},
    **{"drop " * count + "user tx": "if the last two are those" for count in range(2, 7)},
}


def advice(contents: Contents, failed: Variable | None, axes: list[Axis], fit: Fit) -> list[str]:
    """Sentences on other variables that fit these axes, and on other axes for the likeliest variable."""
    tables = [each for each in contents.candidates if each.is_table] or contents.candidates
    likeliest = max(tables, key=lambda each: (each.kind == "complex", each.size), default=None)
    fitting = contents.likeliest(axes, fit) if axes else []
    fitting = [each for each in fitting if not failed or each.name != failed.name]
    if likeliest and likeliest.kind == "complex" and "reim" not in names_of(axes):
        fitting = [each for each in fitting if each.kind == "complex"]
    sentences = []
    if any(each.kind == "real" and re.search(r"(?i)phase|angle", each.name) for each in fitting):
        return ["If the channels are stored as a magnitude and a phase, save them as one complex array"]
    if fitting:
        names = " or ".join(f'variable="{each.name}"' for each in fitting[:3])
        sentences.append(f"These axes fit {names} (--variable on the command line)")
    subject = failed if failed and failed.kind in NUMBERS else likeliest
    if (
        subject is None
        or (fitting and subject.kind == "real")
        or subject.name in [each.name for each in fitting]
    ):
        return sentences
    for variable in [subject, *([] if fitting else list(entries_of(subject))[:1])]:
        if examples := _example_axes(variable, axes, fit):
            goes_without_saying = variable is failed or (variable is subject and len(contents.listed) == 1)
            start = "Name" if goes_without_saying else f'For variable="{variable.name}", name'
            return [
                *sentences,
                f"{start} every axis in order, from {', '.join(NAMES)}: for example {examples}",
            ]
    return sentences


def _example_axes(variable: Variable, failed: list[Axis], fit: Fit) -> str:
    """The shortest orders of axes that fit, other than the one that failed."""
    own = variable.filled[0].axis_names
    if "tx" in own and set(own) <= set(NAMES) and _is_usable(variable, parse_axes(" ".join(own)), fit):
        return f"{quoted(parse_axes(' '.join(own)))} as the table's header says"
    likely = {f"drop {' '.join(map(str, failed))}": "if the first axis holds draws"} if failed else {}
    if variable.kind == "real":
        likely |= {f"{axes} reim": "if the last axis holds the two parts" for axes in _EXAMPLES}
    for examples in (likely | _EXAMPLES, _LAST_RESORTS):
        parsed = [(parse_axes(text), when) for text, when in examples.items()]
        usable = [(axes, when) for axes, when in parsed if axes != failed and _is_usable(variable, axes, fit)]
        if usable:
            fewest = min(len(axes) for axes, _ in usable)
            return ", or ".join(
                [f"{quoted(axes)} {when}" for axes, when in usable if len(axes) == fewest][:2]
            )
    return ""


def _is_usable(variable: Variable, axes: list[Axis], fit: Fit) -> bool:
    if not fits(variable, axes, fit):
        return False
    layout = fit(variable, axes)
    return layout.shape[layout.names.index("tx")] <= checks.MAX_TX_ANTENNAS
