"""What both ends of a MAVLink link share. Only `wire` needs pymavlink."""
