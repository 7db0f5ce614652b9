"""The file arguments that commands share, and `mfdag convert`."""

import sys
from argparse import ArgumentParser, Namespace

from mfdag_core.data.cells import guard_frame
from mfdag_core.data.dataset import Dataset
from mfdag_core.data.reading import read_data


def add_file_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="CSV, TSV, xlsx, Parquet, npz, gzip or zip"
    )
    parser.add_argument(
        "--mapping", metavar="JSON", help="how to read the files (default: guess, and say how)"
    )


def load(args: Namespace) -> Dataset:
    """Read the files, and print what was assumed to standard error."""
    data = read_data(args.files, mapping=args.mapping)
    for notice in data.notices:
        print(f"Note: {notice}", file=sys.stderr)
    return data


def convert(args: Namespace) -> None:
    """Print the data as tidy CSV, in UTF-8 whatever the terminal's encoding."""
    frame = guard_frame(load(args).to_frame())
    frame.to_csv(sys.stdout.buffer, index=False, lineterminator="\n", encoding="utf-8")
