"""What every subcommand does with an option that is given twice."""

import warnings
from collections import Counter
from typing import Any

from typer.core import TyperCommand


class Command(TyperCommand):
    """Options that take lists add up. Of any other, the last counts, and a warning says so."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        values, _, order = self.make_parser(ctx).parse_args(list(args))
        for option, count in Counter(order).items():
            if count > 1 and not option.multiple and not getattr(option, "is_flag", False):
                warnings.warn(
                    f"{option.opts[0]} is given {count} times, and only the last counts: "
                    f"{values[option.name]}",
                    stacklevel=1,
                )
        return super().parse_args(ctx, args)
