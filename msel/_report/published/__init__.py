"""The tables and figures of two papers, recomputed and set beside what they print."""
