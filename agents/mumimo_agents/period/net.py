"""A net that is equivariant to the order of users and of groups, and takes any number of both."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from mumimo_agents.period.features.names import CELL_FEATURES, PAIR_FEATURES
from mumimo_agents.period.features.table import Table
from mumimo_agents.training.checkpoint import SizedNet

WIDTH, DEPTH = 64, 4
MASKED = -1e8  # the logit of an illegal action, as in sb3-contrib

_HEADS, _MESSAGE, _PAIR_WIDTH = 4, 8, 16
_PRICES = 4


class _Layout(NamedTuple):
    """How the packed columns of a `Table` hang together."""

    owner: Tensor  # (C,)
    per_column: Tensor  # (B, 1, 1): one over a state's number of columns
    per_row: Tensor  # (B, n, 1): weights that average over the rows present
    links: Tensor  # (C, n * heads, n): how much each row listens to each other row
    partners: Tensor  # (C, P, prices): rows
    follow_ups: Tensor  # (C, n, 1, P)

    def row_means(self, cells: Tensor) -> Tensor:
        """Average each row over its state's columns: (C, n, d) -> (B, n, d)."""
        totals = cells.new_zeros(len(self.per_row), *cells.shape[1:])
        return totals.index_add(0, self.owner, cells) * self.per_column

    def row_average(self, rows: Tensor) -> Tensor:
        """Average over each state's rows: (B, n, d) -> (B, 1, d)."""
        return (rows * self.per_row).sum(dim=1, keepdim=True)


class _Block(nn.Module):
    """Mixes each move with its row, its column, the whole table, and the other users in its column."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(width, elementwise_affine=False)
        self.cell, self.row, self.column = (nn.Linear(width, width, bias=False) for _ in range(3))
        self.table = nn.Linear(width, width)
        self.send = nn.Linear(width, _MESSAGE, bias=False)
        self.receive = nn.Linear(_HEADS * _MESSAGE + _PRICES, width, bias=False)
        self.out = nn.Linear(width, width, bias=False)

    def forward(self, cells: Tensor, layout: _Layout) -> Tensor:
        own = self.norm(cells)
        rows = layout.row_means(own)
        context = self.row(rows) + self.table(layout.row_average(rows))
        column = self.column((own * layout.per_row[layout.owner]).sum(dim=1, keepdim=True))
        sent = self.send(own)
        messages = (layout.links @ sent).view(*own.shape[:2], -1)
        # The best next move in the same group, once each partner is charged a learned price.
        prices = sent.gather(1, layout.partners).mT[:, None]
        follow_up = (layout.follow_ups + prices).max(dim=3).values.clamp(min=-2)
        mixed = self.cell(own) + self.receive(torch.cat([messages, follow_up], dim=2))
        mixed += context.index_select(0, layout.owner)
        mixed += column
        return cells + self.out(mixed.relu_())


class PeriodNet(SizedNet):
    """Gives one logit per action, and an estimate of the rewards still to come."""

    def __init__(self, width: int = WIDTH, depth: int = DEPTH) -> None:
        super().__init__()
        self.size = {"width": width, "depth": depth}
        self.embed_cell = nn.Linear(CELL_FEATURES, width)
        self.embed_pair = nn.Linear(PAIR_FEATURES, _PAIR_WIDTH)
        self.pair_links = nn.Linear(_PAIR_WIDTH, _HEADS)
        self.pair_summary = nn.Linear(_PAIR_WIDTH, width, bias=False)
        self.blocks = nn.ModuleList(_Block(width) for _ in range(depth))
        self.norm = nn.LayerNorm(width)
        self.move_head = nn.Linear(width, 1)
        self.table_head = nn.Linear(width, 2)  # the logit of "stop", and the value

    def forward(self, table: Table, num_actions: int) -> tuple[Tensor, Tensor]:
        """Logits (B, actions) and values (B,)."""
        device = self.move_head.weight.device
        features, actions, partners, follow_ups, owner, pairs, present, may_stop, scale = (
            torch.from_numpy(array).to(device) for array in table
        )
        size, rows = present.shape
        per_row = (present / present.sum(dim=1, keepdim=True))[:, :, None]
        pairs = self.embed_pair(pairs).relu()
        links = self.pair_links(pairs).transpose(2, 3).reshape(size, -1, rows) * (4 * per_row.mT)
        per_column = 1 / torch.bincount(owner, minlength=size)[:, None, None]
        layout = _Layout(
            owner,
            per_column,
            per_row,
            links.index_select(0, owner),
            partners[:, :, None].expand(-1, -1, _PRICES),
            follow_ups[:, :, None],
        )

        summary = self.pair_summary((pairs * per_row[:, None]).sum(dim=2))
        cells = self.embed_cell(features) + summary.index_select(0, owner)
        for block in self.blocks:
            cells = block(cells, layout)
        cells = self.norm(cells)

        stop, value = self.table_head(layout.row_average(layout.row_means(cells)))[:, 0].unbind(dim=1)
        legal = actions >= 0
        logits = cells.new_full((size, num_actions), MASKED)
        places = (owner[:, None].expand_as(actions)[legal], actions[legal])
        logits = logits.index_put(places, self.move_head(cells).squeeze(2)[legal] * 3)
        logits[:, -1] = torch.where(may_stop, 3 * stop, logits[:, -1])
        return logits, value * scale
