"""Training the motion model: `python -m evaluation.motion.train`."""
