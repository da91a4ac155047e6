"""Results for people: files, maps, charts and the HTML report."""
