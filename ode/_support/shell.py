"""Advice that can be copied to the command line."""

import os
import re
import shlex
import sys


def is_windows() -> bool:
    return os.name == "nt" or sys.platform == "win32"


def quoted(text: str) -> str:
    """As one word. The command prompt of Windows knows only double quotation marks."""
    if not is_windows():
        return shlex.quote(text)
    if re.fullmatch(r"[\w+=:./\\-]+", text):
        return text
    return '"' + re.sub(r'(\\*)("|$)', lambda end: 2 * end[1] + (end[2] and '\\"'), text) + '"'
