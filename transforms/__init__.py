"""The mathematics: frames and settings in, a frame out. Start at `methods`."""
