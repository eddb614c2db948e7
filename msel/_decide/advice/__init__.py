"""From a pilot to the procedure that suits it, by a small sweep on problems built from it."""
