"""Recordings drawn at random from what a cardiac lab films. `recording.draw_recording` makes one."""
