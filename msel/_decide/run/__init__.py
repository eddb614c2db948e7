"""Running a simulator until a procedure decides: calls, workers and the log."""
