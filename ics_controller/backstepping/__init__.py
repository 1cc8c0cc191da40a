"""The controller of Kourani and Daher (2021)."""
