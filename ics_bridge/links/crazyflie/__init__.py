"""The link to a Crazyflie on Bitcraze's own firmware.

bridge ─ `link` ─ `messages` ─ `keeper` ─ `session` ─ cflib ─ radio. All after `messages` runs in `radio_process`.
"""
