"""A command whose output is a terminal."""

import os
import pty
import subprocess
import termios
from contextlib import suppress

from support.commands import COMMAND


def on_terminal(cli, *arguments, columns=80):
    """What the command shows. It must succeed."""
    screen, device = pty.openpty()
    termios.tcsetwinsize(device, (24, columns))
    environment = {name: value for name, value in cli.environment.items() if name != "COLUMNS"}
    shown = b""
    with subprocess.Popen([COMMAND, *arguments], cwd=cli.folder, env=environment, stdout=device) as process:
        os.close(device)
        with suppress(OSError):  # Linux's way to say that the command has closed it
            while part := os.read(screen, 65536):
                shown += part
    os.close(screen)
    assert process.returncode == 0
    return shown.decode().replace("\r\n", "\n")
