"""Joining saved results that were played on the same instances, and measuring them against another row."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from mumimo_baselines.problems import benchmark_for
from mumimo_baselines.reports.report import are_alike
from mumimo_baselines.results import Results
from mumimo_baselines.scoring.comparison import Comparison
from mumimo_baselines.scoring.identity import agree, first_difference, first_doubt
from mumimo_env import checks


def merged(saved: Mapping[str, Results]) -> list[Results]:
    """One `Results` for each set of instances. The keys are the files' names."""
    groups: list[dict[str, Results]] = []
    for name, results in saved.items():
        differences = [_difference(results, next(iter(group.values()))) for group in groups]
        if None in differences:
            groups[differences.index(None)][name] = results
            continue
        if groups:
            warnings.warn(
                f"{name} is not merged with {next(iter(groups[0]))}: {differences[0]}", stacklevel=2
            )
        groups.append({name: results})
    return [_merge(group) for group in groups]


def _difference(one: Results, other: Results) -> str | None:
    if one.partial or other.partial:
        return "partial results stand alone"
    if benchmark_for(one.settings["scenario"]) is not benchmark_for(other.settings["scenario"]):
        return "they are of different environments"
    have_digests = all("channels_content" in each.settings for each in (one, other))
    if not have_digests and str(one.settings["keywords"].get("channels")).startswith("<"):
        return "channels that were in memory cannot be compared"
    ours, theirs = _instances(one, other)
    if difference := first_difference(ours, theirs):
        return difference
    if (doubt := first_doubt(ours, theirs)) and not _share_a_row(one, other):
        return (
            f"their digests cannot rule out a change to the {doubt}. Give both files one row in common, such "
            "as the baseline, whose scores then show it"
        )
    return None


def _share_a_row(one: Results, other: Results) -> bool:
    """Whether some row has the same score in every episode of both."""
    field = benchmark_for(one.settings["scenario"]).values_field
    return any(
        not score.error and are_alike(getattr(score, field), getattr(other.sweep[point][name], field))
        for point, scores in one.sweep.items()
        for name, score in scores.items()
        if name in other.sweep.get(point, {})
    )


def _instances(one: Results, other: Results) -> list[dict[str, Any]]:
    """For each of the two, the settings that settle its instances, as far as both have them."""
    have_digests = all("channels_content" in each.settings for each in (one, other))
    kind = benchmark_for(one.settings["scenario"])
    ours, theirs = one.settings, other.settings
    shared = [name for name in ours["env"] if name in theirs["env"] and name not in kind.playing_keywords]

    def instances(settings: dict[str, Any]) -> dict[str, Any]:
        names = ["seed", "episodes", "split", "drops", "swept"]
        names += ["snr_db"] if "swept" in settings else []
        names += ["channels_content"] if have_digests else []
        files = () if have_digests else ("channels", "axes", "variable")
        return (
            {"model_revision": settings["model_revision"]}
            | {name: settings["env"][name] for name in shared}
            | {name: settings.get(name) for name in names}
            | {name: settings["keywords"].get(name) for name in files}
        )

    return [instances(ours), instances(theirs)]


def _merge(group: dict[str, Results]) -> Results:
    first, *others = group.values()
    if not others:
        return first
    kind = benchmark_for(first.settings["scenario"])
    named = {role: [each.settings[role] for each in group.values()] for role in ("reference", "baseline")}
    comparisons = {role: next(filter(None, names), None) for role, names in named.items()}
    sweep: dict[float, dict[str, Any]] = {}
    runs: dict[str, list[str]] = {}
    digests: dict[str, list[str]] = {}
    for file, results in group.items():
        names = _row_names(file, results, sweep, digests, kind.values_field)
        digests |= {names[name]: each for name, each in _policy_digests(results).items()}
        runs |= {names[name]: each for name, each in results.settings.get("runs", {}).items()}
        # A row keeps a share or a gain only if it is measured against the same policy as the others.
        stale = [
            role
            for role, name in comparisons.items()
            if names.get(name, name) != name or results.settings[role] != name
        ]
        for point, scores in results.sweep.items():
            for name, score in scores.items():
                sweep.setdefault(point, {}).setdefault(names[name], _without(score, stale))
    keywords = first.settings["keywords"]
    keywords = {
        name: value
        for name, value in keywords.items()
        if name not in kind.playing_keywords
        or all(each.settings["keywords"].get(name) == value for each in others)
    }
    for name in kind.compared:
        given = [each.settings["keywords"].get(name, first.settings["env"][name]) for each in group.values()]
        tried = dict.fromkeys(each for one in given for each in (one if isinstance(one, list) else [one]))
        keywords |= {name: list(tried)} if len(tried) > 1 else {}
    settings = first.settings | comparisons | {"keywords": keywords} | ({"runs": runs} if runs else {})
    settings |= {} if "swept" in settings else {"snr_db": sorted(sweep)}
    versions = " and ".join(dict.fromkeys(each.package_version for each in group.values()))
    return _filled_in(Results(settings, dict(sorted(sweep.items())), versions))


def _policy_digests(results: Results) -> dict[str, list[str]]:
    """The digests that the command saved of each row's policies."""
    rows = {name for scores in results.sweep.values() for name in scores}
    return {name: each for name, each in results.settings.get("policy_digests", {}).items() if name in rows}


def _row_names(
    file: str, results: Results, sweep: dict[float, dict[str, Any]], digests: dict[str, list[str]], field: str
) -> dict[Any, str]:
    """Each row's name in the merged results. One that clashes with another policy gets its file's added.

    Rows of one name are compared by their values, or by their digests if they share no point.
    """
    names, own_digests = {}, _policy_digests(results)
    for name in dict.fromkeys(name for scores in results.sweep.values() for name in scores):
        alike = [
            are_alike(getattr(scores[name], field), getattr(sweep[point][name], field))
            for point, scores in results.sweep.items()
            if name in scores and name in sweep.get(point, {})
        ]
        if not alike and name in digests and name in own_digests:
            alike = [agree(digests[name], own_digests[name])]
        names[name] = name if all(alike) else f"{name} ({file})"
    return names


def _without(score: Any, roles: list[str]) -> Any:
    fields = [{"reference": "share", "baseline": "gain"}[role] for role in roles]
    return replace(score, **{name: None for field in fields for name in (field, f"{field}_interval")})


def _filled_in(results: Results) -> Results:
    """With the shares and gains that are missing, where their reference or baseline is a row."""
    settings, sweep = results.settings, {}
    kind = benchmark_for(settings["scenario"])
    for point, scores in results.sweep.items():
        comparison = Comparison.at(point, settings, kind)
        reference, baseline = scores.get(settings["reference"]), scores.get(settings["baseline"])
        # A row that differs from the reference or the baseline only has its name.
        reference = reference if reference and reference.share in (None, 1) else None
        baseline = baseline if baseline and not baseline.gain else None
        sweep[point] = {
            name: replace(
                score,
                **(comparison.share(score, reference) if score.share is None else {}),
                **(comparison.gain(score, baseline) if score.gain is None else {}),
            )
            for name, score in scores.items()
        }
    return replace(results, sweep=kind.with_sweep_metrics(settings, sweep))


def with_baseline(results: Results, name: str) -> Results:
    """Gains over one of the rows, whose name may be in another case."""
    rows = dict.fromkeys(row for scores in results.sweep.values() for row in scores)
    alike = [row for row in rows if row.lower() == name.lower()]
    name = checks.choice("baseline", alike[0] if len(alike) == 1 else name, rows)
    sweep = {
        point: {row: _without(score, ["baseline"]) for row, score in scores.items()}
        for point, scores in results.sweep.items()
    }
    return _filled_in(replace(results, settings=results.settings | {"baseline": name}, sweep=sweep))
