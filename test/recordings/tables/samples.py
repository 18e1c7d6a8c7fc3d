"""One drive in each format: east at 1.5 m/s, from 12:00 UTC on 5 March 2024, at 10 Hz."""

import math
from datetime import datetime, timedelta
from functools import reduce
from operator import xor

START = 1_709_640_000  # seconds
SPEED = 1.5
LATITUDE = 47.0
# Metres in a degree of longitude there, from the WGS 84 radius of the prime vertical.
_SINE = math.sin(math.radians(LATITUDE))
DEGREE = math.radians(6378137 / math.sqrt(1 - 0.00669438 * _SINE**2)) * math.sqrt(1 - _SINE**2)


def east(i):
    return 1 + SPEED * i / 10


def longitude(i):
    return 8 + east(i) / DEGREE


def moment(i, ahead=0):
    return datetime(2024, 3, 5, 12) + timedelta(seconds=ahead, milliseconds=100 * i)


def lines(count, line):
    return "".join(line(i) + "\n" for i in range(count))


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}"


def gpx(count):
    def point(i):
        time = f"<time>{moment(i).isoformat()}Z</time>"
        return f'<trkpt lat="47" lon="{longitude(i):.10f}"><ele>0</ele>{time}</trkpt>'

    head = '<?xml version="1.0"?>\n<gpx xmlns="http://www.topografix.com/GPX/1/1"><trk><trkseg>\n'
    return head + lines(count, point) + "</trkseg></trk></gpx>\n"


def nmea(count):
    def epoch(i):
        degrees, minutes = divmod(longitude(i) * 60, 60)
        time, place = f"{moment(i):%H%M%S.%f}"[:9], f"4700.0,N,{degrees:03.0f}{minutes:011.8f},E"
        first = sentence(f"GNGGA,{time},{place},4,09,0.9,-48.0,M,48.0,M,,")
        return first + "\n" + sentence(f"GNRMC,{time},A,{place},2.9,90.0,{moment(i):%d%m%y},,,R")

    return lines(count, epoch)


def rtklib(count):
    head = "% program : RTKPOST\n%  GPST  latitude(deg) longitude(deg)  height(m)  Q  ns  sdn(m)"
    head += "  sde(m)  sdu(m) sdne(m) sdeu(m) sdun(m) age(s)  ratio\n"
    rest = "0.0000  1  9  0.0300 0.0200 0.0600 0.0000 0.0000 0.0000 0.00 0.0"
    return head + lines(
        count, lambda i: f"{moment(i, 18):%Y/%m/%d %H:%M:%S.%f}  47.0 {longitude(i):.10f} {rest}"
    )


def gnsslogger(count):
    head = "# Raw,utcTimeMillis,TimeNanos\n#\n# Fix,Provider,LatitudeDegrees,LongitudeDegrees,"
    head += "AltitudeMeters,AccuracyMeters,UnixTimeMillis,elapsedRealtimeNanos\n"

    def records(i):
        time = START * 1000 + 100 * i
        fix = f"Fix,GPS,47.0,{longitude(i):.10f},0.0,0.1,{time},{i}"
        return f"Fix,NLP,47.1,8.1,0.0,900.0,{time},{i}\nRaw,{time},5\n{fix}"

    return head + lines(count, records)


def px4_gps(count):
    return "timestamp,time_utc_usec,lat,lon,alt,eph,fix_type\n" + lines(
        count, lambda i: f"{(START * 10 + i) * 10**5},0,470000000,{longitude(i) * 1e7:.0f},0,0.1,3"
    )


def px4_local(count):
    return "timestamp,ref_timestamp,ref_lat,ref_lon,x,y,z,xy_valid\n" + lines(
        count, lambda i: f"{(START * 10 + i) * 10**5},0,47.0,8.0,2.0,{east(i)},-3.0,1"
    )


def motive(count):
    head = "Format Version,1.23,Take Name,a,Export Frame Rate,10,Length Units,Millimeters\n\n"
    head += ",Type" + ",Rigid Body" * 8 + ",Marker" * 3 + "\n,Name" + ",cart" * 8 + ",cart:M1" * 3
    head += "\n,ID" + ",1" * 11 + "\n," + ",Rotation" * 4 + ",Position" * 3 + ",Mean Marker Error"
    head += ",Position" * 3 + "\nFrame,Time (Seconds),X,Y,Z,W,X,Y,Z,,X,Y,Z\n"
    return head + lines(
        count, lambda i: f"{i},{i / 10},0,0.6,0,0.8,{east(i) * 1000:.3f},3000,-2000,0.1,7,8,9"
    )


def vicon(count):
    head = "Objects\n10\n,,Global Angle (Quaternion) cart:cart,,,,,,\n"
    head += "Frame,Sub Frame,RX,RY,RZ,RW,TX,TY,TZ\n,,,,,,mm,mm,mm\n"
    return head + lines(count, lambda i: f"{i + 1},0,0,0,0.6,0.8,{east(i) * 1000:.3f},2000,3000")


def qualisys(count):
    head = f"NO_OF_FRAMES\t{count}\nNO_OF_MARKERS\t1\nFREQUENCY\t10\nMARKER_NAMES\tcart\n"
    return head + lines(count, lambda i: f"{east(i) * 1000:.3f}\t2000.000\t3000.000")


def echo_csv(count):
    return lines(count, lambda i: f"{START + i // 10},{i % 10 * 10**8},map,{east(i)},2.0,3.0")


def echo_yaml(count):
    def message(i):
        stamp = f"  stamp:\n    sec: {START + i // 10}\n    nanosec: {i % 10 * 10**8}\n"
        return f"header:\n{stamp}  frame_id: map\npoint:\n  x: {east(i)}\n  y: 2.0\n  z: 3.0\n---"

    return lines(count, message)


def foxglove(count):
    def series(axis, value):
        name = f"/odom.pose.pose.position.{axis}"
        return lines(count, lambda i: f"{i / 10},{START + i / 10:.1f},{name},{value(i)}")

    values = series("x", east) + series("y", lambda i: 2) + series("z", lambda i: 3)
    return "elapsed time,timestamp,topic,value\n" + values


def dated(count):
    return "time,latitude,longitude\n" + lines(
        count, lambda i: f"{moment(i):%d %b %Y %H:%M:%S.%f},47,{longitude(i):.10f}"
    )


GPS = [gpx, nmea, rtklib, gnsslogger, px4_gps, dated]
LOCAL = [px4_local, motive, vicon, qualisys, echo_csv, echo_yaml, foxglove]
