"""How good a network is, on validation episodes that training never draws."""

from collections.abc import Callable
from typing import Any

from mumimo_agents.cell.network import Network
from mumimo_agents.cell.player import Player, actor_of
from mumimo_baselines.cell.benchmark import CellBenchmark
from mumimo_baselines.cell.play import begin, play
from mumimo_baselines.cell.policy import named_policy, settings_for
from mumimo_env.cell.episodes import CellEpisodes
from mumimo_env.cell.settings import Settings
from mumimo_env.envs.batch import Obs

_USUAL_WORK = 12 * 8 * 400  # users, transmit antennas and slots


class Validation:
    """One cell's validation episodes, and the mean values of `index` and `pf` on them.

    A cell of the usual size gets `episodes` of them, and a larger one fewer.
    """

    def __init__(self, keywords: dict[str, Any], episodes: int) -> None:
        benchmark = CellBenchmark.make(**{"split": "validation", **keywords})
        settings = self._settings = benchmark.settings
        self.name = "channels" if "channels" in keywords else keywords["scenario"]
        work = settings.num_users * settings.tx_antennas * settings.slots
        count = max(min(episodes * _USUAL_WORK // work, episodes), 2)
        self._starts = [benchmark.draw(index) for index in benchmark.instances.for_validation(count)]
        self._index = self._built_in("index")
        self.pf_share = self._share(self._built_in("pf"))

    def share(self, network: Network) -> float:
        """The network's mean value over that of `index`; for delays, the other way up."""
        return self._share(self._value(Player({self._settings.traffic: actor_of(network)}), self._settings))

    def _share(self, value: float) -> float:
        ours, theirs = (self._index, value) if self._settings.traffic == "files" else (value, self._index)
        return (ours + 1e-6) / (theirs + 1e-6)

    def _built_in(self, name: str) -> float:
        settings = settings_for(name, self._settings)
        return self._value(named_policy(name, settings), settings)

    def _value(self, act: Callable[[Obs], Any], settings: Settings) -> float:
        episodes = CellEpisodes(settings, len(self._starts))
        begin(episodes, self._starts)
        play(act, episodes, settings.slots)
        if not episodes.state.users["busy_slots"].any():
            raise ValueError("no packet arrived in any validation episode; raise offered_mbps or slots")
        return float(episodes.infos("always")["value"].mean())
