"""A head for Stable-Baselines3 policies whose features extractor has done all the work."""

from torch import Tensor, nn


class Columns(nn.Module):
    def __init__(self, columns: slice) -> None:
        super().__init__()
        self.columns = columns

    def forward(self, features: Tensor) -> Tensor:
        return features[:, self.columns]
