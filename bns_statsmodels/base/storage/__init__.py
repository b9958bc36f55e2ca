"""Saved results, which every later release must open.

``file_format`` is the container: JSON and plain arrays in a NumPy ``.npz`` archive. ``contents``
turns a fitted model into such plain data and back, and ``upgrades`` converts earlier versions.

A file names no Python class or module, so the code can be rearranged without breaking it. Its
keys are those in ``contents``, and the field names of the parts that are written. To change one,
raise ``file_format.VERSION`` and add an upgrade. The tests keep files of every version.
"""
