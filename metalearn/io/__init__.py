"""The edge where files and frames become panels, and results become frames and files."""
