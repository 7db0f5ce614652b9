"""The `mfdag` command. Data goes to standard output; progress and notices to standard error.

A command's module, and with it the engine, is imported only once its arguments are parsed.
"""

import os
import sys
from collections.abc import Sequence
from pkgutil import resolve_name

from mfdag_core.cli.arguments import expand, make_parser, with_open
from mfdag_core.errors import OUT_OF_MEMORY, InputError


def main(argv: Sequence[str] | None = None) -> int:
    args = make_parser().parse_args(with_open(sys.argv[1:] if argv is None else argv))
    # Before macOS 15, Accelerate's threads can be limited only here, before NumPy loads.
    os.environ.setdefault("VECLIB_MAXIMUM_THREADS", "1")
    try:
        if "files" in args:
            args.files = expand(args.files)
        resolve_name(f"{__name__}.{args.run}")(args)
        sys.stdout.flush()
    except InputError as error:
        print(f"mfdag: {error}", file=sys.stderr)
        return 2
    except MemoryError:
        print(f"mfdag: {OUT_OF_MEMORY}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # The reader, such as `head`, has had enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0
