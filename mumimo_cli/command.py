"""What every subcommand does with an option that is given twice."""

from collections import Counter
from typing import Any

from typer.core import TyperCommand


class Command(TyperCommand):
    """A command whose repeated list options add up. Any other option may be given only once."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        _, _, order = self.make_parser(ctx).parse_args(list(args))
        for option, count in Counter(order).items():
            if count > 1 and not option.multiple and not getattr(option, "is_flag", False):
                raise ValueError(
                    f"{option.opts[0]} is given {count} times, but takes one value; give it once"
                )
        return super().parse_args(ctx, args)
