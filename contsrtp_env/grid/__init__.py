"""The feeder and its power flow."""
