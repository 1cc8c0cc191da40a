"""The report's figures. A flight keeps its colour throughout, and every quantity has a panel of its own."""

from collections.abc import Callable, Iterator, Sequence
from math import degrees
from typing import Any

import numpy as np

from ics_common import topics
from ics_common.options import ATTITUDE, AXES, POSITION
from ics_common.signals import Event, Level
from ics_common.topics import Topic
from ics_tools.bags.streams import Array
from ics_tools.pages.page import GREY, INK, TONES, Page, colour, graph_objects, label
from ics_tools.pages.plots import LINE_POINTS, Line, Mark, Panel, add_panels, scatter, thin
from ics_tools.report.record import FlightRecord
from ics_tools.report.timing import timings
from ics_tools.report.vibration import MOTION_HZ

MAX_MARKS = 60
DEGREES = degrees(1.0)

Series = tuple[Array, Array] | None


def is_notable(event: Event) -> bool:
    return not event.name.startswith("phase/") and event.name != "touchdown"


class Figures:
    """Each method adds its figures to the page, and leaves out what no bag holds."""

    def __init__(self, page: Page, records: Sequence[FlightRecord]) -> None:
        self._page, self._records = page, records
        self._marks = list(self._find_marks())[:MAX_MARKS]

    def path(self) -> None:
        figure = graph_objects().Figure()
        named: set[str] = set()
        most = 4 * LINE_POINTS // len(self._records)
        for index, record in enumerate(self._records):
            t, actual, reference, error = record.tracking
            regular = np.arange(0, len(t), len(t) // most + 1)
            peaks = [thin(values[:, axis], most // 8) for values in (actual, error) for axis in (0, 1)]
            kept = np.unique(np.concatenate([regular, *peaks]))
            drawn = [(Line(record.label, colour(index), t, t), actual)]
            if self._has_own_reference(index):
                drawn.append((self._reference_line(index, t, t), reference))
            for line, rows in drawn:
                figure.add_trace(scatter(line, rows[kept, 0], rows[kept, 1], named))
        figure.data = sorted(figure.data, key=lambda trace: trace.line.dash != "solid")
        for record in self._records:
            t, actual = record.tracking[:2]
            for event in [event for event in record.events if event.name == "crash"][:1]:
                x, y = ([np.interp(event.t, t, actual[:, axis])] for axis in (0, 1))
                marker = {"symbol": "x", "size": 14, "color": TONES["bad"]}
                figure.add_scatter(x=x, y=y, mode="markers", marker=marker, name=label(f"{record.label} crashed"))
        figure.update_layout(xaxis_title="x (m)", yaxis={"title": "y (m)", "scaleanchor": "x"}, showlegend=True)
        self._page.heading("Path in x-y")
        self._page.figure(figure, 480)

    def states(self) -> None:
        panels = []
        for axis, (title, scale) in enumerate(
            (("x (m)", 1.0), ("y (m)", 1.0), ("z (m)", 1.0), ("heading (°)", DEGREES))
        ):
            panel = Panel(title)
            for index, record in enumerate(self._records):
                t, actual, reference, _ = record.tracking
                if self._has_own_reference(index):
                    panel.lines.append(self._reference_line(index, t - record.start, scale * reference[:, axis]))
                panel.lines.append(Line(record.label, colour(index), t - record.start, scale * actual[:, axis]))
            panels.append(panel)
        self._add("States and references", panels, 1)

    def errors(self) -> None:
        def error(axis: int, scale: float) -> Callable[[FlightRecord], Series]:
            return lambda record: (record.tracking.t, scale * record.tracking.error[:, axis])

        def tilt_error(axis: int) -> Callable[[FlightRecord], Series]:
            return lambda r: r.attitude and (r.attitude.t, DEGREES * (r.attitude.actual - r.attitude.setpoint)[:, axis])

        panels = [self._panel(f"{name} error (cm)", error(axis, 100.0)) for axis, name in enumerate("xyz")]
        panels.append(self._panel("heading error (°)", error(3, DEGREES)))
        panels += [self._panel(f"{name} error (°)", tilt_error(axis)) for axis, name in enumerate(("roll", "pitch"))]
        self._add("Errors", panels, 1, "The state less its reference, while the flight is scored.")

    def estimates(self) -> None:
        panels = [
            self._field("mass (kg)", topics.INERTIA, "mass"),
            *(self._field(f"centre of<br>mass {a} (mm)", topics.INERTIA, "com", i, 1e3) for i, a in enumerate("xy")),
            *(self._field(f"inertia {a} (g·m²)", topics.INERTIA, "moments", i, 1e3) for i, a in enumerate("xyz")),
        ]
        for name, unit in (("force", "N"), ("torque", "N·m")):
            observed = [self._field(f"{name} {a} ({unit})", topics.DISTURBANCE, name, i) for i, a in enumerate("xyz")]
            if any(line.y.any() for panel in observed for line in panel.lines):
                panels += observed
        self._add("Estimates", panels, 3, "The disturbance observer's force and torque are shown if it was on.")

    def terms(self) -> None:
        loops = ((POSITION, topics.POSITION_TERMS, "m/s²"), (ATTITUDE, topics.ATTITUDE_TERMS, "rad/s²"))
        for node, topic, unit in loops:
            panels = [
                self._field(f"{axis} {title} ({unit})", topic, name, index)
                for name, title in (("p", "P"), ("i", "I"), ("d", "D"), ("feedforward", "FF"))
                for index, axis in enumerate(AXES[node])
            ]
            text = "The acceleration that each of the P, I, D and feedforward (FF) terms asks for."
            self._add(f"Terms of the {node.replace('_', ' ')}", panels, 3, text)

    def motors(self) -> None:
        rotors = max(
            r.streams[topics.MOTORS]["commands"].shape[1] if topics.MOTORS in r.streams else 0 for r in self._records
        )
        panels = [self._field(f"rotor {i + 1} (%)", topics.MOTORS, "commands", i, 100.0) for i in range(rotors)]
        for panel in panels:
            panel.span = (-3.0, 103.0)
        for title, topic in (("motors", topics.ATTITUDE_TERMS), ("thrust or tilt", topics.POSITION_TERMS)):
            panels.append(self._field(f"{title}<br>at a limit (0 or 1)", topic, "saturated"))
            panels[-1].span = (-0.1, 1.1)
        panels.append(self._field("battery (V)", topics.BATTERY, "voltage"))
        self._add("Motors and saturation", panels, 2, "Commands are a share of full thrust.")

    def vibration(self) -> None:
        found = [(index, r.label, r.vibration) for index, r in enumerate(self._records) if r.vibration]
        if not found:
            return
        panels = [
            Panel(
                f"{name} {axis}<br>({unit}/√Hz)",
                [
                    Line(flight, colour(i), v.gyro.hertz, getattr(v, sensor).density[:, column])
                    for i, flight, v in found
                ],
            )
            for column, axis in enumerate("xyz")
            for sensor, name, unit in (("gyro", "gyro", "rad/s"), ("accel", "accel.", "m/s²"))
        ]
        for panel in panels:  # The vehicle's own motion would dwarf the rest.
            panel.span = (0.0, 1.3 * max(float(line.y[line.t > MOTION_HZ].max()) for line in panel.lines) or 1.0)
        self._page.heading("Vibration")
        self._page.text(
            f"The IMU's spectrum in the air. The table counts what lies above {MOTION_HZ:g} Hz, and any more that "
            "sensor fusion measured. A tone above half the IMU's rate shows at a lower frequency, its alias."
        )
        add_panels(self._page, panels, 2, time_title="frequency (Hz)")
        header = [
            "flight",
            "gyro (rad/s RMS)",
            "peak (Hz)",
            "accelerometer (m/s² RMS)",
            "peak (Hz)",
            "noise in the motor commands",
        ]
        rows = [
            [
                flight,
                f"{v.gyro_rms:.2g}",
                f"{v.gyro.peak_hz:.0f}",
                f"{v.accel_rms:.2g}",
                f"{v.accel.peak_hz:.0f}",
                f"{v.command_rms:.2%}" if v.command_rms else "–",
            ]
            for _, flight, v in found
        ]
        self._page.table(header, rows)

    def timing(self) -> None:
        found = {record.label: timings(record) for record in self._records}

        def series(name: str) -> Callable[[FlightRecord], Series]:
            return lambda record: found[record.label].get(name)

        names = dict.fromkeys(name for each in found.values() for name in each)
        text = (
            "The loop period is the time between two motor commands, and the response the time from an IMU sample "
            "to its command, both by the wall clock. A bag from `ics sim` has only simulated time, and no response."
        )
        if self._add("Loop timing", [self._panel(f"{name} (ms)", series(name)) for name in names], 1, text):
            rows = [
                [flight, name, *(f"{value:.2f}" for value in np.percentile(values, [50, 99, 100]))]
                for flight, each in found.items()
                for name, (_, values) in each.items()
            ]
            self._page.table(["flight", "", "median (ms)", "99% (ms)", "worst (ms)"], rows, 2)

    def _add(self, heading: str, panels: list[Panel], columns: int, text: str = "") -> bool:
        if filled := [panel for panel in panels if panel.lines]:
            self._page.heading(heading)
            if text:
                self._page.text(text)
            add_panels(self._page, filled, columns, self._marks, "time after take-off (s)")
        return bool(filled)

    def _panel(self, title: str, series: Callable[[FlightRecord], Series]) -> Panel:
        found = ((index, record, series(record)) for index, record in enumerate(self._records))
        return Panel(title, [Line(r.label, colour(i), data[0] - r.start, data[1]) for i, r, data in found if data])

    def _field(self, title: str, topic: Topic[Any], name: str, column: int = 0, scale: float = 1.0) -> Panel:
        def series(record: FlightRecord) -> Series:
            if not (stream := record.signals(topic)):
                return None
            values = stream[name].reshape(len(stream), -1)
            return (stream.t, scale * values[:, column]) if column < values.shape[1] else None

        return self._panel(title, series)

    def _has_own_reference(self, index: int) -> bool:
        """Flights of one mission share the first one's reference, so that it is drawn once."""
        first, record = self._records[0], self._records[index]
        scored = np.isfinite(record.tracking.error[:, 0])
        t, own = record.tracking.t[scored] - record.start, record.tracking.reference[scored]
        shared = [np.interp(t, first.tracking.t - first.start, column) for column in first.tracking.reference.T]
        return index == 0 or not np.allclose(own, np.column_stack(shared), rtol=0.0, atol=0.01)

    def _reference_line(self, index: int, t: Array, y: Array) -> Line:
        if index == 0:
            return Line("reference", INK, t, y, dashed=True)
        return Line(f"reference of {self._records[index].label}", colour(index), t, y, dashed=True)

    def _find_marks(self) -> Iterator[Mark]:
        """The gravest first. What befell one flight alone among several has that flight's colour."""
        flights: dict[tuple[int, float, str], set[int]] = {}
        for index, record in enumerate(self._records):
            for event in filter(is_notable, record.events):
                text = event.name.replace("/", ": ").replace("_", " ")[:40]
                flights.setdefault((-event.level, round(event.t - record.start, 2), text), set()).add(index)
        for (level, t, text), indices in sorted(flights.items(), key=lambda item: item[0]):
            shared = TONES["bad"] if -level > Level.OK else GREY
            yield Mark(t, text, colour(min(indices)) if len(indices) == 1 < len(self._records) else shared)
