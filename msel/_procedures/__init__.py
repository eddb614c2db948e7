"""The built-in procedures. The registry finds them in every folder below."""
