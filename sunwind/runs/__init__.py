"""One run of a model: recording, replay, measuring and findings. It knows no system."""
