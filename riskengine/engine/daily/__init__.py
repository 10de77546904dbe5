"""The stages of a day, where they run, and how their results are published."""
