"""What each job's page says. A module named after a job has its `page`; the others hold sections."""
