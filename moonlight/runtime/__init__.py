"""What Moonlight runs on: the data folder, the embedded servers and the process supervisor."""
