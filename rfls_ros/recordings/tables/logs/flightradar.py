"""Flightradar24's export of a flight, which has the latitude and the longitude in one cell."""

from collections.abc import Iterator

from rfls_ros.recordings.tables.delimited import Delimited
from rfls_ros.recordings.tables.table import Log, Row, of_width
from rfls_ros.text_file import TextFile


def read_flightradar(file: TextFile) -> Log:
    table, names = Delimited(file), ["Timestamp (s)", "latitude", "longitude", "Altitude (ft)"]

    def rows() -> Iterator[Row]:
        for number, cells in table.rows():
            yield number, of_width([cells[0], *",".join(cells[3:5]).split(",")], len(names))

    return Log(file, names, rows, "altitudes are barometric")
