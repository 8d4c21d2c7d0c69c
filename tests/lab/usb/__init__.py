"""Emulated USB Wi-Fi adapters, for the kernel's own drivers to run against. See docs/lab.md.

Each model is a folder, named for its driver. Sources are cited as of Linux 6.12.
"""
