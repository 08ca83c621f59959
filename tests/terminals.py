"""Runs a command with a pseudo-terminal, as a person at a shell does."""

import fcntl
import os
import pty
import struct
import subprocess
import termios


def on_terminal(command, stdout_too=False, **options):
    """What the terminal was sent, and what came on a piped standard output."""
    screen, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    stdout = terminal if stdout_too else subprocess.PIPE
    with subprocess.Popen(list(map(str, command)), stdout=stdout, stderr=terminal, **options) as process:
        os.close(terminal)
        piped, sent = process.stdout.read() if process.stdout else b"", b""
        try:
            while chunk := os.read(screen, 65536):
                sent += chunk
        except OSError:  # Linux's way to say that the other end has closed
            pass
    os.close(screen)
    return sent.decode(), piped.decode()


def left_on_screen(sent):
    """The lines as they stand at the end, after each carriage return has overwritten."""
    lines = []
    for line in sent.split("\n"):
        shown = ""
        for part in line.split("\r"):
            shown = part + shown[len(part) :]
        lines.append(shown.rstrip())
    return [line for line in lines if line]
