"""Strong-motion records: K-NET and KiK-net ASCII, and JMA CSV."""
