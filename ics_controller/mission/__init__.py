"""The flight manager: states, guidance and failsafes."""
