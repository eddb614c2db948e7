"""The procedures at work on users' own data and simulators."""
