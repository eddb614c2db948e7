"""Tuning: find the effort at which a procedure achieves P*, and its cost there."""
