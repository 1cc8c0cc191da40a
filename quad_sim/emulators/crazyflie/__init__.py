"""A Crazyflie's end of its link: a stand-in for the firmware, and physics for the real one."""
