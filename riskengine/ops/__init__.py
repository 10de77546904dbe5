"""Running a desk, by hand or unattended: runs, the scheduler, downloads, backups and health."""
