"""From files and commands to events, and from events to the tables of inputs."""
