"""The demo desk and its simulated markets."""
