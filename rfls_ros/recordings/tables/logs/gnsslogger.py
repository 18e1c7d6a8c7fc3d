"""Android's GnssLogger: the `Fix` records of one provider, among records of other kinds."""

import re
from collections.abc import Iterator

from rfls_ros.errors import InputError
from rfls_ros.recordings.tables.table import Log, Row, of_width
from rfls_ros.text_file import TextFile

HEADING = r"^# ?(Fix,Provider,.*)"

_PROVIDERS = ("gps", "flp", "fused", "nlp", "network")  # the best first


def read_gnsslogger(file: TextFile) -> Log:
    names = re.findall(HEADING, file.head, re.MULTILINE)[0].strip().split(",")

    def rows(provider: str) -> Iterator[Row]:
        for number, line in enumerate(file.lines(), 1):
            if line[:20].lower().startswith(f"fix,{provider},"):
                yield number, of_width(line.split(",")[: len(names)], len(names))

    provider = next((provider for provider in _PROVIDERS if any(rows(provider))), None)
    if provider is None:
        raise InputError(
            f"{file.path} is a GnssLogger log without Fix records: record with Location "
            "switched on, or compute positions from its raw measurements with RTKLIB"
        )
    return Log(file, names, lambda: rows(provider), f"only the provider {provider.upper()} is used")
