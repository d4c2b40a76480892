"""The technician's page: a process apart from the daemon, which it reaches through the data folder."""
