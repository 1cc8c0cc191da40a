"""What PX4's and ArduPilot's interfaces to a simulator have in common."""

import socket
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

from ics_common.errors import InputError
from ics_common.signals import Imu, Odometry
from ics_common.vehicle import Vehicle

STALL_S = 5.0
"""A firmware in lockstep that takes this many real seconds over a step has gone. The motors then stop."""


class SimulatorPort(ABC):
    """A port on loopback, to which the firmware comes. The firmware's clock advances only by `exchange`.

    Args:
        period: the time between two exchanges.
    """

    USUAL_PORT: ClassVar[int]
    KIND: ClassVar[socket.SocketKind]
    ANSWERS_IN_THREADS: ClassVar[bool] = False
    """Its MAVLink runs beside the lockstep, so on a busy machine it falls behind unless it is waited for."""
    imu_lag = 0.0
    """How much the firmware's filters delay the IMU samples that it sends over MAVLink, in seconds."""

    def __init__(self, vehicle: Vehicle, period: float, port: int = 0) -> None:
        self._period = period
        self.port = port or self.USUAL_PORT
        self.in_lockstep = False
        """Whether the firmware answered the last exchange."""
        self._socket = socket.socket(type=self.KIND)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, self.KIND == socket.SOCK_STREAM)
        try:
            self._socket.bind(("127.0.0.1", self.port))
        except OSError as error:
            self._socket.close()
            raise InputError(
                f"Cannot serve the physics on port {self.port}: {error.strerror}. End the simulator that has it."
            ) from None

    @abstractmethod
    def exchange(self, truth: Odometry, imu: Imu) -> Sequence[float]:
        """Give the state one period on, and get the motor outputs from 0 to 1. There are none without a firmware."""

    def nudge(self) -> None:
        """Wake the firmware's sleeping threads, so that they see what the last exchange led to."""
        return

    def close(self) -> None:
        self._socket.close()
