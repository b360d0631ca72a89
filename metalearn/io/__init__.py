"""The edge where files and frames become panels, and results become frames and files.

`reading` makes a file a frame: `formats` turns its bytes into cells, `tables` finds their roles,
and `parsing` reads their text. `frames` makes a frame a `Panel`. Both sort and check their rows
with `observations`.
"""
