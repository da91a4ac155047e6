"""A module for each key of the summary that has something to show. See `netrisk.report.section`."""
