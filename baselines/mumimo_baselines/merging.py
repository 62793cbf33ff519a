"""Joining saved results that were played on the same instances, and measuring them against another row."""

import warnings
from collections.abc import Mapping
from dataclasses import replace

from mumimo_baselines.environments import benchmark_for
from mumimo_baselines.reports.report import Fields, are_alike
from mumimo_baselines.results import Results
from mumimo_baselines.scoring.benchmark import Scores
from mumimo_baselines.scoring.comparison import Comparison
from mumimo_baselines.scoring.identity import agree, first_difference, first_doubt
from mumimo_baselines.scoring.metrics import AnyScore, BaseScore
from mumimo_baselines.scoring.rows import Role
from mumimo_baselines.scoring.saved_settings import SavedSettings
from mumimo_env import checks

_ROLES: tuple[Role, ...] = ("reference", "baseline")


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
    if not _have_digests(one, other) and str(one.settings["keywords"].get("channels")).startswith("<"):
        return "channels that were in memory cannot be compared"
    ours, theirs = _instances(one, other), _instances(other, one)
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
    return any(
        not score.error and are_alike(score.episode_scores, other.sweep[point][name].episode_scores)
        for point, scores in one.sweep.items()
        for name, score in scores.items()
        if name in other.sweep.get(point, {})
    )


def _instances(results: Results, other: Results) -> dict[str, object]:
    """The settings that settle the instances of some results, as far as the other results have them too."""
    settings: Mapping[str, object] = results.settings
    playing = benchmark_for(results.settings["scenario"]).playing_keywords
    names = ["seed", "episodes", "split", "drops", "swept"]
    if "swept" in settings:
        names.append("snr_db")
    env = {
        name: value
        for name, value in results.settings["env"].items()
        if name in other.settings["env"] and name not in playing
    }
    if _have_digests(results, other):
        channels = {"channels_content": settings["channels_content"]}
    else:
        channels = {name: results.settings["keywords"].get(name) for name in ("channels", "axes", "variable")}
    revision = {"model_revision": settings["model_revision"]}  # first, since it explains any other difference
    return revision | env | {name: settings.get(name) for name in names} | channels


def _have_digests(one: Results, other: Results) -> bool:
    return "channels_content" in one.settings and "channels_content" in other.settings


def _merge(group: dict[str, Results]) -> Results:
    first, *others = group.values()
    if not others:
        return first
    settings = first.settings.copy()
    settings["keywords"] = _common_keywords([results.settings for results in group.values()])
    for role in _ROLES:
        settings[role] = next(filter(None, (results.settings[role] for results in group.values())), None)
    sweep: Scores = {}
    runs: dict[str, list[str]] = {}
    digests: dict[str, list[str]] = {}
    for file, results in group.items():
        names = _row_names(file, results, sweep, digests)
        digests |= {names[name]: of_row for name, of_row in _policy_digests(results).items()}
        runs |= {names[name]: of_row for name, of_row in results.settings.get("runs", {}).items()}
        # A row keeps a share or a gain only if it is measured against the same policy as the others.
        renamed = [name for name in names if names[name] != name]
        stale = [
            role for role in _ROLES if settings[role] in renamed or results.settings[role] != settings[role]
        ]
        for point, scores in results.sweep.items():
            for name, score in scores.items():
                sweep.setdefault(point, {}).setdefault(names[name], _without(score, stale))
    if runs:
        settings["runs"] = runs
    if "swept" not in settings:
        settings["snr_db"] = sorted(sweep)
    versions = " and ".join(dict.fromkeys(results.package_version for results in group.values()))
    return _filled_in(Results(settings, dict(sorted(sweep.items())), versions))


def _common_keywords(saved: list[SavedSettings]) -> dict[str, object]:
    """The keywords of merged results. A compared one lists the values that any of them had."""
    first, kind = saved[0], benchmark_for(saved[0]["scenario"])
    keywords = {
        name: value
        for name, value in first["keywords"].items()
        if name not in kind.playing_keywords
        or all(settings["keywords"].get(name) == value for settings in saved)
    }
    for name in kind.compared:
        tried: list[object] = []
        for settings in saved:
            given = settings["keywords"].get(name, first["env"].get(name))
            tried += given if isinstance(given, list) else [given]
        if len(set(tried)) > 1:
            keywords[name] = list(dict.fromkeys(tried))
    return keywords


def _policy_digests(results: Results) -> dict[str, list[str]]:
    """The digests that the command saved of each row's policies."""
    rows = {name for scores in results.sweep.values() for name in scores}
    return {
        name: of_row for name, of_row in results.settings.get("policy_digests", {}).items() if name in rows
    }


def _row_names(
    file: str, results: Results, sweep: Scores[BaseScore], digests: dict[str, list[str]]
) -> dict[str, str]:
    """Each row's name in the merged results. One that clashes with another policy gets its file's added.

    Rows of one name are compared by their values, or by their digests if they share no point.
    """
    names, own_digests = {}, _policy_digests(results)
    for name in dict.fromkeys(name for scores in results.sweep.values() for name in scores):
        alike = [
            are_alike(scores[name].episode_scores, sweep[point][name].episode_scores)
            for point, scores in results.sweep.items()
            if name in scores and name in sweep.get(point, {})
        ]
        if not alike and name in digests and name in own_digests:
            alike = [agree(digests[name], own_digests[name])]
        names[name] = name if all(alike) else f"{name} ({file})"
    return names


def _without(score: AnyScore, roles: list[Role]) -> AnyScore:
    fields = [{"reference": "share", "baseline": "gain"}[role] for role in roles]
    cleared: Fields = {name: None for field in fields for name in (field, f"{field}_interval")}
    return replace(score, **cleared)


def _filled_in(results: Results) -> Results:
    """The results with their missing shares and gains, where the reference or the baseline is a row."""
    settings, sweep = results.settings, {}
    kind = benchmark_for(settings["scenario"])
    for point, scores in results.sweep.items():
        comparison = Comparison.at(point, settings, kind)
        reference, baseline = scores.get(settings["reference"] or ""), scores.get(settings["baseline"] or "")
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
