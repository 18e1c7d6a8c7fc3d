"""Giving unlabelled detections an identity, with the lag as hindsight."""
