"""The classical procedures that select the largest mean."""
