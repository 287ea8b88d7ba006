"""Detect the paper's trends exactly. docs/detection.md explains how, and `search` drives it."""
