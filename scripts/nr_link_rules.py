"""Print what each rule of `link="3gpp"` alone changes for `pf-tuned`, as a table in Markdown."""

import warnings
from typing import Any

import typer

from mumimo_baselines import evaluate
from mumimo_baselines.scoring.comparison import Comparison
from mumimo_env.cell.nr.link_rules import LINKS

_RULES = {
    "HARQ-ACK": "waits_for_uplink",
    "resource elements": "counts_prbs",
    "layers": "dmrs_ports",
    "mutual information": "caps_at_modulation",
    "arrivals": "has_exact_arrivals",
    "rank": "raises_ranks",
    "OLLA step": "olla_step_db",
}
_CASES: dict[str, dict[str, Any]] = {
    "`nr-fair`": {"scenario": "nr-fair"},
    "at 120 km/h and 45 dB": {"scenario": "nr-fair", "speed_kmh": 120, "snr_db": 45},
    "`nr-massive`": {"scenario": "nr-massive", "episodes": 8},
    "`nr-xr`, on time": {"scenario": "nr-xr"},
    "on DDDDDDDSUU": {"scenario": "nr-xr", "frame": "DDDDDDDSUU"},
    "`nr-files`, delay": {"scenario": "nr-files"},
}


def _column(links: list[str], keywords: dict[str, Any]) -> list[str]:
    simple, *others = (
        evaluate("pf-tuned", link=link, baseline="pf-tuned", **keywords) for link in ("simple", *links)
    )
    cells = []
    for other in others:
        scores = other.policies["pf-tuned"], simple.policies["pf-tuned"]
        found = Comparison(simple.settings, "values").share(*scores)
        low, high = found["share_interval"]
        is_same = scores[0].values == scores[1].values
        cells.append("same" if is_same else f"{100 * found['share'] - 100:+.1f} ± {50 * (high - low):.1f}")
    return cells


def main(episodes: int = 72) -> None:
    warnings.filterwarnings("ignore", 'under link="simple"')
    for name, field in _RULES.items():
        LINKS[name] = LINKS["simple"]._replace(**{field: getattr(LINKS["3gpp"], field)})
    columns = [_column([*_RULES, "3gpp"], {"episodes": episodes} | case) for case in _CASES.values()]
    rows = [["% change from", *_CASES], ["---", *["---:"] * len(_CASES)]]
    rows += map(list, zip([*_RULES, "all of them"], *columns, strict=True))
    print("\n".join(f"| {' | '.join(row)} |" for row in rows))


if __name__ == "__main__":
    typer.run(main)
