"""Policies that installed packages offer by name, through an entry point. docs/policies.md shows how."""

import inspect
from functools import cache
from importlib.metadata import EntryPoint, entry_points

GROUP = "mumimo_sched.policies"


@cache
def plugins() -> dict[str, list[EntryPoint]]:
    """The policies' entry points by name, in lower case. Nothing is imported until a policy is asked for."""
    found: dict[str, list[EntryPoint]] = {}
    for entry in dict.fromkeys(entry_points(group=GROUP)):
        found.setdefault(entry.name.lower(), []).append(entry)
    return found


def load_plugin(name: str, *arguments: object) -> object:
    """Call the function that makes the policy."""
    if name not in plugins():
        raise ValueError(f"no installed package offers the policy {name!r}; install mumimo-sched again")
    entry, *others = plugins()[name]
    if others:
        raise ValueError(f"{entry.value} and {others[0].value} both offer the policy {name!r}; uninstall one")
    try:
        make_policy = entry.load()
    except ModuleNotFoundError:
        raise  # it names what to install
    except (Exception, SystemExit) as error:
        raise ValueError(
            f"cannot import policy {name!r} from {entry.value}: {type(error).__name__}: {error}"
        ) from error
    try:
        inspect.signature(make_policy).bind(*arguments)
    except TypeError:
        raise ValueError(
            f"the entry point {name!r} must name a function that takes no arguments and returns the policy, "
            f"which {entry.value} is not"
        ) from None
    return make_policy(*arguments)
