"""What every subcommand does with an option that is given twice."""

import warnings
from collections import Counter
from typing import Any

from typer.core import TyperCommand


class Command(TyperCommand):
    """A command whose repeated list options add up. For any other option the last counts, with a warning."""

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
