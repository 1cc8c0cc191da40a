"""Each kind of log, written here byte by byte, read whole and cut short."""

import struct
import zlib

import numpy as np
import pytest
from support import ics

from ics_common.errors import InputError
from ics_tools.logs.formats import ReadOptions, read_log

rosbag1, typesys, *_ = map(pytest.importorskip, ("rosbags.rosbag1", "rosbags.typesys", "pyulog", "pymavlink", "plotly"))

COUNT = 400
GYRO, ACCEL = (0.1, 0.2, 0.3), (0.5, -0.4, 9.81)
"""Forward, left and up."""
IN_FRD = 0.1, -0.2, -0.3, 0.5, 0.4, -9.81


def usd(path):
    names = [f"{sensor}.{axis}(f)" for sensor in ("acc", "gyro") for axis in "xyz"]
    names += [f"motor.m{number}(H)" for number in range(1, 5)]
    data = b"\xbc" + struct.pack("<HHH", 2, 2, 7) + b"other\0" + struct.pack("<H", 1) + b"pm.vbat(f)\0"
    data += struct.pack("<H", 65535) + b"fixedFrequency\0" + struct.pack("<H", 10) + "\0".join([*names, ""]).encode()
    for i in range(1, COUNT + 1):
        data += struct.pack("<HQ6f4H", 65535, 4000 * i, *np.divide(ACCEL, 9.81), *np.degrees(GYRO), *[32768] * 4)
        data += struct.pack("<HQf", 7, 4000 * i, 3.9) * (i % 10 == 0)
    path.write_bytes(data + struct.pack("<I", zlib.crc32(data)))


def ulog(path):
    def message(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    formats = (
        b"sensor_combined:uint64_t timestamp;float[3] gyro_rad;float[3] accelerometer_m_s2;",
        b"actuator_motors:uint64_t timestamp;float[12] control;",
    )
    data = b"ULog\x01\x12\x35\x01" + bytes(8) + b"".join(message("F", form) for form in formats)
    for number, form in enumerate(formats):
        data += message("A", struct.pack("<BH", 0, number) + form.partition(b":")[0])
    for i in range(1, COUNT + 1):
        data += message("D", struct.pack("<HQ6f", 0, 4000 * i, *IN_FRD))
        data += message("D", struct.pack("<HQ12f", 1, 4000 * i, *[0.5] * 4, *[np.nan] * 8))
    path.write_bytes(data)


def dataflash(path):
    def form(number, length, name, types, columns):
        return b"\xa3\x95\x80" + struct.pack("<BB4s16s64s", number, length, name, types, columns)

    data = form(128, 89, b"FMT", b"BBnNZ", b"Type,Length,Name,Format,Columns")
    data += form(1, 36, b"IMU", b"QBffffff", b"TimeUS,I,GyrX,GyrY,GyrZ,AccX,AccY,AccZ")
    data += form(2, 19, b"RCOU", b"QHHHH", b"TimeUS,C1,C2,C3,C4") + form(3, 31, b"PARM", b"QNf", b"TimeUS,Name,Value")
    data += b"\xa3\x95\x03" + struct.pack("<Q16sf", 1, b"MOT_THST_EXPO", 0.0)
    for i in range(1, COUNT + 1):
        data += b"\xa3\x95\x01" + struct.pack("<QB6f", 4000 * i, 0, *IN_FRD)
        data += b"\xa3\x95\x01" + struct.pack("<QB6f", 4000 * i, 1, *[7.0] * 6)
        data += b"\xa3\x95\x02" + struct.pack("<Q4H", 4000 * i, *[1550] * 4)
    path.write_bytes(data)


def ros1(path):
    store, kind = typesys.get_typestore(typesys.Stores.ROS1_NOETIC), "sensor_msgs/msg/Imu"
    with rosbag1.Writer(path.with_suffix(".bag")) as writer:
        connection = writer.add_connection("/mavros/imu/data_raw", kind, typestore=store)
        for i in range(1, COUNT + 1):
            header = struct.pack("<4I", i, *divmod(4_000_000 * i, 10**9), 0)
            body = struct.pack("<37d", *[0.0] * 13, *GYRO, *[0.0] * 9, *ACCEL, *[0.0] * 9)
            writer.write(connection, 4_000_000 * i, header + body)
    path.with_suffix(".bag").rename(path)


def test_a_ros_1_bag_may_hold_its_poses_as_transforms(tmp_path):
    store = typesys.get_typestore(typesys.Stores.ROS1_NOETIC)
    bodies = {
        ("/imu", "sensor_msgs/msg/Imu"): struct.pack("<37d", *[0.0] * 13, *GYRO, *[0.0] * 9, *ACCEL, *[0.0] * 9),
        ("/vicon/quad", "geometry_msgs/msg/TransformStamped"): struct.pack("<I7d", 0, 1, 2, 3, 0, 0, 0, 1),
    }
    with rosbag1.Writer(tmp_path / "log.bag") as writer:
        for (name, kind), body in bodies.items():
            connection = writer.add_connection(name, kind, typestore=store)
            for i in range(1, 11):
                writer.write(connection, 10**7 * i, struct.pack("<4I", i, 0, 10**7 * i, 0) + body)
    recording = read_log(tmp_path / "log.bag", ReadOptions(pose_topic="/vicon/quad"), needs_poses=True)
    assert recording.poses.values.tolist() == [[1, 2, 3, 0, 0, 0, 1]] * 10


WRITERS = [usd, ulog, dataflash, ros1]


@pytest.mark.parametrize("write", WRITERS)
def test_a_log_is_told_by_its_content_and_read_in_our_frames_and_units(tmp_path, write):
    write(log := tmp_path / "flight.csv")
    recording = read_log(log, ReadOptions(), needs_poses=False)
    assert recording.imu.values == pytest.approx(np.tile(GYRO + ACCEL, (COUNT, 1)), abs=1e-5)
    assert recording.imu.step == pytest.approx(0.004)
    assert not recording.warnings
    if write is not ros1:
        assert recording.motors.values == pytest.approx(np.full((COUNT, 4), 0.5), abs=1e-4)


@pytest.mark.parametrize("write", WRITERS)
def test_a_log_cut_off_anywhere_gives_what_it_holds_or_a_clear_error(tmp_path, write):
    write(log := tmp_path / "flight")
    data = log.read_bytes()
    for size in (3, 9, 20, 70, 101):
        log.write_bytes(data[:size])
        with pytest.raises(InputError, match="flight"):
            read_log(log, ReadOptions(), needs_poses=False)
    log.write_bytes(data[: 2 * len(data) // 3 + 1])
    assert COUNT / 2 < len(read_log(log, ReadOptions(), needs_poses=False).imu.t) < COUNT


@pytest.mark.parametrize("write", WRITERS)
def test_a_damaged_log_never_ends_in_a_traceback(tmp_path, write):
    write(log := tmp_path / "flight")
    whole, draw = np.frombuffer(log.read_bytes(), np.uint8), np.random.default_rng(0)
    for attempt in range(12):
        data = whole.copy()
        data[draw.integers(16, len(data) if attempt % 2 else 400, 6)] = draw.integers(0, 256, 6)
        log.write_bytes(data.tobytes())
        assert ics("identify", log, "--vehicle", "x500", "--out", tmp_path / f"{attempt}.yaml").status in (0, 2)


@pytest.mark.parametrize(
    ("start", "words"),
    [
        (b"\x00\x06\x1a\x2b\x3c\x4d\x5e\x6f\xfd\x09", "MAVLink telemetry log"),
        (b"PK\x03\x04", "zip archive"),
        (b"H Product:Blackbox flight", "Betaflight"),
        (b"MATLAB 5.0 MAT-file", "MATLAB"),
    ],
)
def test_a_format_that_is_not_read_is_named(tmp_path, start, words):
    (tmp_path / "log.bin").write_bytes(start + bytes(100))
    assert words in ics("replay", tmp_path / "log.bin").err
