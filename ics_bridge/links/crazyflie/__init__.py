"""The link to a Crazyflie on Bitcraze's own firmware.

bridge ─ `link` ─ `messages` ─ `keeper` ─ `session` ─ cflib ─ radio. All after `messages` runs in `radio_process`.

A Crazyradio carries about 500 packets a second each way. The link sends up to 215, so each vehicle needs its own.
Nothing is scanned for, and no cache file is written.
"""
