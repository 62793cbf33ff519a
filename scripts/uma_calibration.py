"""Our TR 38.901 channel beside two referees: 3GPP's published percentiles, and Sionna's channels.

It draws docs/images/uma-calibration.png, and writes its tables to docs/results. The comparison with Sionna
needs `pip install sionna-no-rt`, and takes a quarter of an hour.
"""

from importlib.util import find_spec
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from mumimo_baselines.reports.style import paper_style
from mumimo_env import MuMimoNetworkEnv
from uma_percentiles import PERCENTILES, PUBLISHED, calibration_drop

DOCS = Path(__file__).parent.parent / "docs"
_USERS = 20_000
_OUR_DROPS, _SIONNA_DROPS = 20, 60  # of 210 users, and of 21


def draw_cdfs(found: dict[str, np.ndarray]) -> None:
    with paper_style():
        figure = Figure(figsize=(7, 3.8), dpi=130, layout="constrained")
        for axes, (name, published) in zip(
            figure.subplots(2, 3, sharey=True).flat, PUBLISHED.items(), strict=True
        ):
            axes.ecdf(found[name], label="mumimo-sched")
            axes.plot(published.values, np.divide(PERCENTILES, 100), "ko", label="3GPP")
            axes.set(xlabel=f"{name[0].upper()}{name[1:]} ({published.unit})", ylim=(0, 1))
            axes.set_xlim(np.percentile(found[name], [0.3, 99]))
        figure.supylabel("Share of users at or below", size="medium")
        figure.axes[0].legend(loc="upper left")
        figure.savefig(DOCS / "images/uma-calibration.png")


def percentile_rows(found: dict[str, np.ndarray]) -> list[list[str]]:
    rows = [["5th, 50th and 95th percentile", "3GPP", "ours"]]
    for name, published in PUBLISHED.items():
        both = (published.values, np.percentile(found[name], PERCENTILES))
        rows.append([f"{name}, {published.unit}", *(", ".join(f"{x:.1f}" for x in each) for each in both)])
    return rows


def our_users() -> tuple[np.ndarray, np.ndarray]:
    """The serving channels of the default scenario's users, (users, S, R, M), and the indoor ones' gains."""
    env = MuMimoNetworkEnv()
    channels, gains_db = [], []
    for seed in range(_OUR_DROPS):
        env.reset(seed=seed)
        channels.extend(user for cell in env.true_channels for user in cell)
        gains_db.extend(env.drop.coupling_gain_db.max(axis=2)[env.drop.indoor])
    return np.array(channels), np.array(gains_db)


def channel_statistics(channels: np.ndarray, gains_db: np.ndarray) -> dict[str, np.ndarray]:
    """One number for each user. Two users of any cells stand for two of one cell, since all are alike."""
    powers = (np.abs(channels) ** 2).sum(axis=(2, 3))
    products = (channels[:, 1:] * channels[:, :-1].conj()).sum(axis=(1, 2, 3))
    _, values, directions = np.linalg.svd(channels, full_matrices=False)
    strongest = directions[:, :, 0]
    overlaps = [
        np.abs((strongest * np.roll(strongest, n, axis=0).conj()).sum(axis=2)) ** 2 for n in range(1, 9)
    ]
    return {
        "correlation of neighbouring subbands": np.abs(products) / powers[:, 1:].sum(axis=1),
        "second eigenvalue over the first": ((values[..., 1] / values[..., 0]) ** 2).mean(axis=1),
        "squared cosine of two users' strongest directions": np.mean(overlaps, axis=(0, 2)),
        "an indoor user's coupling gain, dB": gains_db,
    }


def sionna_rows() -> list[list[str]]:
    from uma_sionna import sionna_users

    both = channel_statistics(*sionna_users(_SIONNA_DROPS)), channel_statistics(*our_users())
    rows = [["mean, with its 95% margin", "Sionna", "ours"]]
    for name in both[0]:
        decimals = 1 if name.endswith("dB") else 3
        means = [(each[name].mean(), 1.96 * each[name].std() / len(each[name]) ** 0.5) for each in both]
        rows.append([name, *(f"{mean:.{decimals}f} ± {margin:.{decimals}f}" for mean, margin in means)])
    return rows


def markdown_table(rows: list[list[str]]) -> str:
    header, *body = rows
    lines = [header, ["---", *["---:"] * (len(header) - 1)], *body]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def save_table(name: str, rows: list[list[str]]) -> None:
    text = markdown_table(rows)
    (DOCS / "results" / f"{name}.txt").write_text(text, encoding="utf-8")
    print(text)


if __name__ == "__main__":
    found = calibration_drop(_USERS)
    draw_cdfs(found)
    save_table("uma-percentiles", percentile_rows(found))
    if find_spec("sionna"):
        save_table("uma-sionna", sionna_rows())
    else:
        print("For the comparison with Sionna, first run: pip install sionna-no-rt")
