"""From the files and flags of a command to an oracle, saying how each file was read."""

from sublra.cli.inputs.opening import Opened, open_input

__all__ = ["Opened", "open_input"]
