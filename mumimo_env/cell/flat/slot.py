"""A slot of the flat cell, stage by stage. Every environment, single or batched, runs `advance`."""

from mumimo_env.cell.accounting import begin_episode, begin_slot, record_history
from mumimo_env.cell.flat.account import account
from mumimo_env.cell.flat.fading import draw_fading
from mumimo_env.cell.flat.group import group
from mumimo_env.cell.flat.observe import observe
from mumimo_env.cell.flat.precode import precode
from mumimo_env.cell.flat.predict import predict
from mumimo_env.cell.flat.sound import sound
from mumimo_env.cell.flat.state import Channels, Observation, Radio, RadioParams
from mumimo_env.cell.flat.transmit import transmit
from mumimo_env.cell.state import BEGIN, DRAW, HOLD, PRECODE, SCHEDULE, Cell, Params
from mumimo_env.cell.traffic import arrive
from mumimo_env.kernel.batches import episode_of
from mumimo_env.kernel.interrupts import between_episodes
from mumimo_env.kernel.jit import entry_point, inlined
from mumimo_env.kernel.sampler import Model
from mumimo_env.kernel.users import prefetch_modes
from mumimo_env.kernel.workspace import Workspace

_NEVER = -2  # a slot before any that is played


@entry_point
def advance(
    params: Params,
    radio_params: RadioParams,
    model: Model,
    batch: tuple[Cell, Radio, Channels],
    obs: Observation,
    work: Workspace,
    start: int,
    stop: int,
    choose_only: bool,
) -> None:
    """Advance each episode from `start` to `stop` as its phase says.

    A slot is: arrive, predict, observe, group, precode, transmit, account, sound. An agent acts between
    observe and group, so a step ends one slot and begins the next. A reset (DRAW or BEGIN) plays slot -1, in
    which everyone is sounded and nothing else happens. `choose_only` stops a step after its first stage.
    """
    cells, radios, all_channels = batch
    for index in range(start, stop):
        cell, radio = episode_of(cells, index), episode_of(radios, index)
        episode = cell.episode
        phase = cell.episode.phase
        channels = episode_of(all_channels, index)
        if phase == HOLD:
            continue
        if index + 1 < stop:
            prefetch_modes(radios.eigenmodes, index + 1)
        between_episodes(work.effort)
        episode.phase, episode.done = HOLD, True  # so that a slot which Ctrl-C interrupts ends its episode

        if phase == DRAW:
            draw_fading(radio_params, model, episode, radio, channels, work)
        if phase == SCHEDULE:
            episode.invalid_action = group(radio_params, cell.action, radio, work)
            if choose_only:
                episode.phase = PRECODE
                episode.done = False
                continue
        begin_slot(cell)
        if phase in (DRAW, BEGIN):
            begin_episode(params, cell, work.effort)
            _begin_links(radio_params, episode.snr_db, radio)
        else:
            group_size = precode(radio_params, radio, work)
            transmit(radio_params, cell, radio, channels, work, group_size)
            account(params, cell, radio.links)
        sound(params, radio_params, cell, radio, channels, work)
        record_history(params, cell)

        episode.slot += 1
        arrive(params, cell)
        predict(params, radio_params, cell, radio, work)
        observe(params, radio_params, cell, radio, obs, index)
        episode.done = episode.slot == params.slots


@inlined
def _begin_links(params: RadioParams, snr_db: float, radio: Radio) -> None:
    for k, link in enumerate(radio.links):
        mean_snr = radio.candidates[k].mean_snr = 10.0 ** (snr_db / 10.0) * link.path_gain
        link.pilot_quality = mean_snr * params.pilot_gain / (1.0 + mean_snr * params.pilot_gain)
        link.channel_slot = _NEVER
        link.hopeless_nacks = link.paused_until = 0
        link.expected_rate = link.mutual_information = 0.0
