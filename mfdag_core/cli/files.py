"""The file arguments that commands share, and `mfdag convert`."""

import sys
from argparse import Namespace
from pathlib import Path

import pandas as pd

from mfdag_core.data.csv_text import csv_text
from mfdag_core.data.dataset import Dataset
from mfdag_core.errors import InputError
from mfdag_core.reading.declared import full_frame
from mfdag_core.reading.mapping import check_mapping, mapping_json, parse_mapping
from mfdag_core.reading.reader import read
from mfdag_core.reading.report import QUESTION, Report
from mfdag_core.reading.sources import read_path

_CHUNK = 500_000
"""Rows that are written at a time."""


def load(args: Namespace) -> Dataset:
    """Read the files, and print what was assumed to standard error."""
    given = {}
    if args.mapping is not None:
        inline = args.mapping.lstrip().startswith("{")
        text = args.mapping.encode(errors="surrogateescape")
        given = parse_mapping(text if inline else read_path(args.mapping).content)
    report = Report(check_mapping(given))
    data = read(args.files, report)
    for notice in report.notices:
        print(f"Note: {notice}", file=sys.stderr)
    for question in report.questions:
        print(f"\nWARNING: {question.notice.removeprefix(QUESTION)}\n", file=sys.stderr)
    if args.save_mapping:
        _save(Path(args.save_mapping), mapping_json(report.settled(given)))
    return data


def convert(args: Namespace) -> None:
    print_csv(full_frame(load(args)))


def print_csv(frame: pd.DataFrame) -> None:
    """In UTF-8, whatever the terminal's encoding."""
    for start in range(0, max(len(frame), 1), _CHUNK):
        text = csv_text(frame[start : start + _CHUNK], header=not start, lineterminator="\n")
        sys.stdout.buffer.write(text.encode(errors="backslashreplace"))


def _save(path: Path, text: str) -> None:
    try:
        with path.open("x", encoding="utf-8") as stream:
            stream.write(text)
    except OSError as error:
        raise InputError(
            f"Cannot write {str(path)!r}: {error.strerror}. Name a new file in an existing folder."
        ) from error
