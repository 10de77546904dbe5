"""Running unattended: the scheduler, downloads, backups and health."""
