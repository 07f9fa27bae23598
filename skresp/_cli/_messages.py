"""Notes, warnings and errors: a line each, on standard error."""

import re
import sys


def say(level: str, message: object) -> None:
    text = "".join(c if c.isprintable() else " " for c in str(message))
    # Advice for Python becomes advice for the shell.
    text = re.sub(r"Pass (channel|fs|kind|delay|files|device)=(?:'(\w+)')?", r"Pass --\1 \2", text)
    text = text.replace("align=True (--align)", "--align")
    print(f"skresp: {level}: {' '.join(text.replace(' .', '.').split())}", file=sys.stderr)
