"""Copying records between databases, bundles and the archive."""
