"""The `mgsim` command: parse, call, print. Each command imports what it needs when it runs."""

import gc

import click

from mgsim._version import __version__
from mgsim.cli import checking, comparing, logs, runs, sizing, starting, sweeping, trade_offs
from mgsim.cli.console import Commands


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="mgsim")
def main() -> None:
    """Simulate microgrids and plan their operation.

    \b
    Example:
      mgsim simulate dc_microgrid
    """


for _module in (runs, starting, checking, logs, comparing, trade_offs, sweeping, sizing):
    for _command in vars(_module).values():
        if isinstance(_command, click.Command):
            main.add_command(_command)


def run() -> None:
    """Most of a short command's objects are those of imports. Looking through them for garbage is wasted time."""
    gc.set_threshold(200_000)
    try:
        main()
    finally:
        gc.freeze()
