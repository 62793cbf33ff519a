"""Schedules of a channel file, and their precoders, as files for other programs."""

import io
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

import mumimo_env
from mumimo_baselines.period.plan import Plan
from mumimo_baselines.reports.files import plain, versioned_json, write_atomically
from mumimo_env import Problem, block_diagonalize
from mumimo_env.period.settings import Settings

FORMAT_VERSION = 1
PRECODER_SUFFIXES = (".npz", ".mat")
_MAX_PRECODER_BYTES = 2**31 - 2**20  # what one variable of a .mat file can hold


def drop_record(drop: int, users: list[int], plan: Plan) -> dict[str, Any]:
    """One drop's schedule in the file's numbering. `users` are those of its pool that took part."""
    groups = [[users[member] for member in group] for group in plan.groups]
    return {
        "drop": drop,
        "users": users,
        "groups": groups,
        "rate": plan.rate,
        "user_rates": plan.user_rates.tolist(),
    }


def save_schedules(path: Path, settings: dict[str, Any], drops: list[dict[str, Any]]) -> None:
    body = {"settings": plain(settings), "drops": drops}
    write_atomically(
        path, versioned_json("mumimo-sched schedules", FORMAT_VERSION, body, mumimo_env.__version__)
    )


class Precoders:
    """Collects the precoders of one drop after another."""

    def __init__(self, settings: Settings, drops: int) -> None:
        shape = (drops, settings.num_users, settings.tx_antennas, settings.max_rx_antennas)
        if (size := 16 * int(np.prod(shape))) > _MAX_PRECODER_BYTES:
            raise ValueError(
                f"the precoders of {drops} drops would take {size / 2**30:.1f} GiB; at most 2 GiB are saved"
            )
        self._precoders, self._group = np.zeros(shape, np.complex128), np.full(shape[:2], -1)
        self._users = np.zeros(shape[:2], np.int64)

    def add(self, index: int, users: list[int], problem: Problem, plan: Plan) -> None:
        channels, self._users[index] = problem.channels, users
        for label, group in enumerate(plan.groups):
            served = block_diagonalize(
                [channels[user] for user in group], problem.snr_db, problem.power_allocation
            )
            self._group[index, group] = label
            for user, precoder in zip(group, served.precoders, strict=True):
                self._precoders[index, user, :, : precoder.shape[1]] = precoder

    def save(self, path: Path) -> None:
        arrays: dict[str, Any] = {
            "precoders": self._precoders,
            "group": self._group,
            "users": self._users,
            "format_version": FORMAT_VERSION,
        }
        data = io.BytesIO()
        if path.suffix.lower() == ".mat":
            scipy.io.savemat(data, arrays)
        else:
            np.savez(data, **arrays)
        write_atomically(path, data.getvalue())
