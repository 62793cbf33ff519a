"""The stage "observe": what the base station knows, and nothing of the true channel or the future.

It knows each user's path gain and autocorrelation. With recorded channels, both are measured.
"""

from numpy.typing import NDArray

from mumimo_env.cell.columns import ChannelColumns, users_box, write_user
from mumimo_env.cell.flat.state import Observation, Radio, RadioParams
from mumimo_env.cell.state import Cell, Params
from mumimo_env.envs.batch import Box
from mumimo_env.envs.units import observed_db
from mumimo_env.kernel.jit import inlined


def boxes(users: int, max_rx_antennas: int, tx_antennas: int) -> dict[str, Box]:
    """One episode's observation, key by key."""
    return {
        "estimates": Box((users, max_rx_antennas, tx_antennas, 2), -1, 1),
        "progress": Box((1,), 0, 1),
        "users": users_box(users),
    }


@inlined
def observe(
    params: Params, radio_params: RadioParams, cell: Cell, radio: Radio, obs: Observation, index: int
) -> None:
    """Write the observation of the episode that has this index in the batch."""
    slot = cell.episode.slot
    tx_antennas = obs.estimates.shape[3]
    obs.progress[index, 0] = slot / params.slots
    for k, user in enumerate(cell.users):
        link = radio.links[k]
        candidate = radio.candidates[k]
        antennas = radio.eigenmodes.antennas[k]
        if user.sounded or radio_params.perfect_csi:
            _write_estimate(radio.estimates[k, :antennas], link.estimate_scale, obs.estimates[index, k])
            link.observed_strength = observed_db(radio.eigenmodes.strength[k] / (antennas * tx_antennas))
        columns = ChannelColumns(
            antennas=antennas / tx_antennas,
            strength=link.observed_strength,
            path_gain=observed_db(candidate.mean_snr),
            trust=candidate.trust,
            next_trust=link.next_trust,
            sounded_trust=link.sounded_trust,
            has_data=candidate.backlog > 0.0,
            rate_alone=link.rate_alone,
        )
        write_user(params, user, columns, slot, obs.users[index, k])


@inlined
def _write_estimate(estimate: NDArray, scale: float, observed: NDArray) -> None:
    for i in range(observed.shape[0]):
        for j in range(observed.shape[1]):
            entry = estimate[i, j] if i < len(estimate) else 0j
            observed[i, j, 0], observed[i, j, 1] = entry.real * scale, entry.imag * scale
