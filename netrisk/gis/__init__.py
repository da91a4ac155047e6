"""Files in and out: layers, tables and grids. Knows formats, encodings and CRSs, and no seismology."""
